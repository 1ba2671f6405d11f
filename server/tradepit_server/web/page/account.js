// My orders, positions and fills.
//
// The connection has no `trades` subscription, so every report on it is mine, and counting them
// lets a login resume where the last one ended. DETAIL gives each fill its time and my side. Orders
// and positions are asked for after a report, since the page may have missed any number of them.

import { Pacer, sleep } from "./pacer.js";
import { thisTab } from "./storage.js";
import { settings, tolerate } from "./wire.js";

const REPORTS = new Set(["A", "T", "X", "U", "D", "G"]);
const KEPT_FILLS = 100;
const REFRESH_MS = 400;
const BUSY_REFRESH_MS = 2000; // so that a program on the same account keeps most of its rate limit
const BUSY_REPORTS = 20;

export class Account {
  orders = [];
  positions = [];
  fills = [];
  trouble = "";
  #name = "";
  #history = "";
  #nextReport = 0;
  #liveFrom = 0; // the reports before this one are being sent again, and raise no notice
  #unlisted = 0; // reports since the last listing
  #session;
  #events;
  #refresher = new Pacer(REFRESH_MS, () => this.#refresh());

  /** `events` has changed(), filled(fill) and dropped(id, quantity, reason). */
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

  hear(fields) {
    const [kind] = fields;
    if (!REPORTS.has(kind)) return;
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
    const { side: mine = "", time } = settings(fields);
    for (const side of mine === "both" ? [makerSide === "B" ? "S" : "B", makerSide] : [mine]) {
      const fill = {
        trade,
        side,
        quantity,
        price,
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
    await this.#ask("ORDERS", (lines) => this.#setOrders(lines));
    await this.#ask("POSITIONS", (lines) => this.#setPositions(lines));
    this.#events.changed();
    if (busy) await sleep(BUSY_REFRESH_MS);
  }

  async #ask(line, read) {
    while (this.#session.live) {
      try {
        return await this.#session.ask(line, read);
      } catch (error) {
        tolerate(error);
        if (error.code === "too-large") this.trouble = error.message;
        if (error.code !== "rate-limit") return;
        await sleep(BUSY_REFRESH_MS);
      }
    }
  }

  #setOrders(lines) {
    this.orders = lines
      .filter(([kind]) => kind === "L")
      .map(([, , id, side, symbol, quantity, price, ...options]) => ({
        id,
        side,
        symbol,
        quantity,
        price,
        options,
      }));
  }

  #setPositions(lines) {
    this.positions = lines
      .filter(([kind]) => kind === "POSITION")
      .map(([, symbol, net, cash]) => ({ symbol, net, cash }));
  }
}
