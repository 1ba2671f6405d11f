// My orders, positions and fills.
//
// The connection has no `trades` subscription, so every report on it is mine, and counting them
// lets a login resume where the last one ended. Orders and positions are asked for after a report,
// because a report does not describe an order that another of my connections has sent.

import { Pacer, sleep } from "./pacer.js";
import { thisTab } from "./storage.js";
import { tolerate } from "./wire.js";

const REPORTS = new Set(["A", "T", "X", "U", "D", "G"]);
const KEPT_FILLS = 100;
const KEPT_IDS = 200000;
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
  #ids = new Set(); // of my orders, to tell my side of a trade
  #time = null; // unknown for reports that are sent again
  #timed = false;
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
      this.#ids = new Set(saved.ids);
      this.fills = saved.fills;
    }
  }

  save() {
    const [name, history, nextReport] = [this.#name, this.#history, this.#nextReport];
    thisTab.set("account", { name, history, nextReport, ids: [...this.#ids], fills: this.fills });
  }

  forget() {
    [this.#name, this.#history, this.#nextReport] = ["", "", 0];
    [this.orders, this.positions, this.fills, this.trouble] = [[], [], [], ""];
    this.#ids.clear();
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
    this.#nextReport ||= Number(answer["next-report"]);
    this.#time = null;
    this.#timed = false;
  }

  refresh() {
    this.#refresher.want();
  }

  hear(fields) {
    const [kind] = fields;
    if (kind === "@") this.#time = Date.parse(fields[1]);
    if (!REPORTS.has(kind)) return;
    this.#nextReport += 1;
    this.#unlisted += 1;
    if (kind === "T") this.#fill(fields);
    else if (kind === "D" && this.#timed) this.#events.dropped(...fields.slice(1, 4));
    else if (this.#ids.size < KEPT_IDS) this.#ids.add(kind === "A" ? fields[2] : fields[1]);
    this.refresh();
  }

  #fill([, trade, makerSide, maker, taker, quantity, price, symbol = ""]) {
    const taking = this.#ids.has(taker);
    const sides = [];
    if (taking) sides.push(makerSide === "B" ? "S" : "B");
    if (!taking || this.#ids.has(maker)) sides.push(makerSide);
    for (const side of sides) {
      const fill = {
        trade,
        side,
        quantity,
        price,
        symbol: symbol.includes("=") ? "" : symbol,
        time: this.#time,
      };
      this.fills.unshift(fill);
      if (this.#timed) this.#events.filled(fill);
    }
    this.fills.splice(KEPT_FILLS);
    this.#events.changed();
  }

  async #refresh() {
    const busy = this.#unlisted > BUSY_REPORTS;
    this.#unlisted = 0;
    this.trouble = "";
    if (!this.#timed) await this.#ask("SUB,time", () => (this.#timed = true));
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
    this.#ids = new Set(this.orders.map(({ id }) => id));
  }

  #setPositions(lines) {
    this.positions = lines
      .filter(([kind]) => kind === "POSITION")
      .map(([, symbol, net, cash]) => ({ symbol, net, cash }));
  }
}
