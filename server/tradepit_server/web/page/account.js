// My orders, positions, balances and fills.
//
// The connection has no `trades` subscription, so every report on it is mine, and counting them
// lets a login resume where the last one ended. DETAIL gives each fill its time, my side and its
// fee. The rest is asked for after a report, since the page may have missed any number of them.

import { readBalances, readOrders, readPositions } from "./holdings.js";
import { Pacer, sleep } from "./pacer.js";
import { thisTab } from "./storage.js";
import { settings, tolerate } from "./wire.js";

const REPORTS = new Set(["A", "T", "X", "U", "D", "G"]);
const PUSHES = new Set(["BALANCE", "POSITION"]); // after a deposit or a settlement
const KEPT_FILLS = 100;
const REFRESH_MS = 400;
const BUSY_REFRESH_MS = 2000; // so that a program on the same account keeps most of its rate limit
const BUSY_REPORTS = 20;

export class Account {
  orders = [];
  positions = [];
  balances = null; // until they are read
  fills = [];
  trouble = "";
  changes = 0; // counts what it has heard
  #funded = false;
  #name = "";
  #history = "";
  #nextReport = 0;
  #liveFrom = 0; // the reports before this one are being sent again, and raise no notice
  #unlisted = 0; // reports since the last listing
  #session;
  #events;
  #refresher = new Pacer(REFRESH_MS, () => this.#refresh());

  /** `events` has changed(), filled(fill), paid(balance) and dropped(id, quantity, reason). */
  constructor(session, events) {
    this.#session = session;
    this.#events = events;
    const saved = thisTab.get("account");
    if (saved) {
      [this.#name, this.#history, this.#nextReport] = [saved.name, saved.history, saved.nextReport];
      this.fills = saved.fills;
    }
  }

  save() {
    const [name, history, nextReport] = [this.#name, this.#history, this.#nextReport];
    thisTab.set("account", { name, history, nextReport, fills: this.fills });
  }

  forget() {
    [this.#name, this.#history, this.#nextReport] = ["", "", 0];
    [this.orders, this.positions, this.fills, this.trouble] = [[], [], [], ""];
    this.balances = null;
    this.#events.changed();
  }

  resumeOptions() {
    if (this.#name !== this.#session.name) this.forget();
    if (!this.#nextReport) return [];
    return [`from=${this.#nextReport}`, ...(this.#history ? [`history=${this.#history}`] : [])];
  }

  loggedIn(answer) {
    this.#name = this.#session.name;
    this.#history = answer.history;
    this.#liveFrom = Number(answer["next-report"]);
    this.#nextReport ||= this.#liveFrom;
  }

  refresh() {
    this.#refresher.want();
  }

  /** An exchange with no assets is not asked for balances. */
  setFunded(funded) {
    const learnt = funded && !this.#funded;
    this.#funded = funded;
    if (learnt) this.refresh();
  }

  /** Without any credit, which no line shows. */
  free(asset) {
    return this.balances && (this.balances.find((one) => one.asset === asset)?.free ?? 0n);
  }

  hear(fields, answering) {
    const [kind] = fields;
    if (!REPORTS.has(kind) && (answering || !PUSHES.has(kind))) return;
    this.changes += 1;
    readBalances([fields]).forEach(this.#events.paid);
    if (PUSHES.has(kind)) return this.refresh();
    const live = this.#nextReport >= this.#liveFrom;
    this.#nextReport += 1;
    this.#unlisted += 1;
    if (kind === "T") this.#fill(fields, live);
    else if (kind === "D" && live) this.#events.dropped(...fields.slice(1, 4));
    this.refresh();
  }

  /** A trade that the first release stored has no side and no time, and is listed without them. */
  #fill(fields, live) {
    const [, trade, makerSide, , , quantity, price, symbol = ""] = fields;
    const { side: mine = "", time, fee, maker_fee, taker_fee } = settings(fields);
    for (const side of mine === "both" ? [makerSide === "B" ? "S" : "B", makerSide] : [mine]) {
      const fill = {
        trade,
        side,
        quantity,
        price,
        fee: fee ?? (side === makerSide ? maker_fee : taker_fee),
        symbol: symbol.includes("=") ? "" : symbol,
        time: time ? Date.parse(time) : null,
      };
      this.fills.unshift(fill);
      if (live) this.#events.filled(fill);
    }
    this.fills.splice(KEPT_FILLS);
    this.#events.changed();
  }

  async #refresh() {
    const busy = this.#unlisted > BUSY_REPORTS;
    this.#unlisted = 0;
    this.trouble = "";
    await this.#ask("ORDERS", (lines) => (this.orders = readOrders(lines)));
    await this.#ask("POSITIONS", (lines) => (this.positions = readPositions(lines)));
    if (this.#funded) await this.#ask("BALANCES", (lines) => (this.balances = readBalances(lines)));
    this.#events.changed();
    if (busy) await sleep(BUSY_REFRESH_MS);
  }

  async #ask(line, read) {
    try {
      if (this.#session.live) await this.#session.insist(line, read);
    } catch (error) {
      tolerate(error);
      if (error.code === "too-large") this.trouble = error.message;
    }
  }
}
