// The admin's list of accounts, and all about the chosen one.

import { DASH, briefMoney, signed } from "./decimal.js";
import { ask } from "./dialog.js";
import { byId, make, setCells, setOptions, setRows, setText, tableRow } from "./dom.js";
import { readPositive } from "./fields.js";
import * as holdings from "./holdings.js";
import { Poller } from "./poller.js";
import { explain, settings, tolerate } from "./wire.js";

const LISTED = 50; // each costs two queries a round
const AT_ONCE = 10;
const IN_A_CELL = 2; // positions or balances; the chosen account shows them all
const EVERY_MS = 2000;

const transfer = byId("transfer");
const counted = (count, noun) => `${count} ${noun}${Number(count) === 1 ? "" : "s"}`;

function firstFew(texts) {
  const more = texts.length > IN_A_CELL ? [`${texts.length - IN_A_CELL}\u00a0more`] : [];
  return [...texts.slice(0, IN_A_CELL), ...more].join("\u00a0· ");
}

function readAccount([, name, role, ...more]) {
  const { open_orders, connections, suspended, "next-n": next } = settings(more);
  const online = connections !== "0";
  return { name, role, openOrders: open_orders, online, suspended: Boolean(suspended), next };
}

export class AdminAccounts {
  poller;
  #session;
  #market;
  #changed;
  #accounts = [];
  #held = new Map(); // by name, the balances and positions of those on show
  #chosen = "";
  #orders = [];
  #ordersTrouble = "";
  #unanswered = new Map(); // by its line, the number of each transfer that may have been made
  #transferring = false;

  constructor(session, market, changed) {
    this.#session = session;
    this.#market = market;
    this.#changed = changed;
    this.poller = new Poller(EVERY_MS, () => this.#read(), changed);
    byId("find").addEventListener("input", () => {
      this.poller.now();
      changed();
    });
    byId("accounts").addEventListener("click", ({ target }) =>
      this.#choose(target.closest("tr").dataset.key),
    );
    byId("suspend").addEventListener("click", () => this.#suspend());
    byId("cancel-theirs").addEventListener("click", () => this.#cancelAll());
    holdings.onOrderButton(
      byId("their-orders"),
      () => this.#orders,
      (_, order) => this.#cancel(order),
    );
    transfer.addEventListener("input", () => tell(""));
    transfer.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#transfer(event.submitter.value);
    });
  }

  /** For a new login, which must not see what the last one read. */
  forget() {
    [this.#accounts, this.#held, this.#orders] = [[], new Map(), []];
  }

  /** What was read before the page was last left would pass for fresh. */
  start(on) {
    if (on) this.#held.clear();
    this.poller.start(on);
  }

  get #account() {
    return this.#accounts.find(({ name }) => name === this.#chosen);
  }

  #found() {
    const part = byId("find").value.trim().normalize().toLowerCase();
    return this.#accounts.filter(({ name }) => name.includes(part));
  }

  async #read() {
    await this.#readChosen();
    const names = this.#found()
      .slice(0, LISTED)
      .map(({ name }) => name);
    for (let next = 0; next < names.length; next += AT_ONCE)
      await Promise.all(names.slice(next, next + AT_ONCE).map((name) => this.#readHeld(name)));
    for (const name of this.#held.keys())
      if (name !== this.#chosen && !names.includes(name)) this.#held.delete(name);
  }

  async #readChosen() {
    const lines = await this.#session.insist("ACCOUNTS");
    this.#accounts = holdings.only("ACCOUNT", lines).map(readAccount);
    const name = this.#account?.name;
    if (name) {
      let [orders, trouble] = [[], ""];
      try {
        orders = await this.#session.insist(`ORDERS,account=${name}`, holdings.readOrders);
      } catch (error) {
        if (error.code !== "too-large") throw error;
        trouble = "too many to list";
      }
      await this.#readHeld(name);
      if (name === this.#chosen) [this.#orders, this.#ordersTrouble] = [orders, trouble];
    }
    this.#changed();
  }

  async #readHeld(name) {
    const read = (query, reader) => this.#session.insist(`${query},account=${name}`, reader);
    const [positions, balances] = await Promise.all([
      read("POSITIONS", holdings.readPositions),
      this.#market.assets.size ? read("BALANCES", holdings.readBalances) : [],
    ]);
    this.#held.set(name, { positions, balances });
  }

  #choose(name) {
    if (name === this.#chosen) return;
    [this.#chosen, this.#orders, this.#ordersTrouble] = [name, [], ""];
    transfer.elements.amount.value = "";
    tell("");
    this.#readChosen().catch(tolerate);
    this.draw();
    byId("chosen").scrollIntoView({ block: "nearest" });
  }

  async #send(line) {
    try {
      await this.#session.insist(line);
    } finally {
      await this.#readChosen().catch(tolerate);
    }
  }

  #suspend() {
    const { name, suspended, openOrders } = this.#account;
    if (suspended) return this.#send(`UNSUSPEND,${name}`).catch(tellRefusal);
    return ask({
      title: `Suspend ${name}?`,
      text: `The account loses its ${counted(openOrders, "open order")} for good, and can place none until you unsuspend it.`,
      action: "Suspend",
      grave: true,
      submit: () => this.#send(`SUSPEND,${name}`),
    });
  }

  #cancelAll() {
    const { name, openOrders } = this.#account;
    return ask({
      title: `Cancel all orders of ${name}?`,
      text: `The account has ${counted(openOrders, "open order")}. This cannot be undone.`,
      action: "Cancel them",
      grave: true,
      submit: () => this.#send(`C,ALL,account=${name}`),
    });
  }

  #cancel({ id, side, quantity, symbol, price }) {
    return ask({
      title: `Cancel order ${id} of ${this.#chosen}?`,
      text: `${holdings.sideText(side)} ${quantity} ${symbol} at ${price}. This cannot be undone.`,
      action: "Cancel it",
      grave: true,
      submit: () => this.#send(`C,id=${id}`),
    });
  }

  /** One whose answer was lost keeps its number, so sending it again cannot pay it twice. */
  async #transfer(command) {
    const { amount, asset } = transfer.elements;
    if (this.#transferring || !amount.value) return amount.focus();
    const { name, next } = this.#account;
    const sum = `${amount.value.trim()} ${asset.value}`;
    const done = `✓ ${sum} ${command === "DEPOSIT" ? "paid to" : "taken from"} ${name}`;
    let line;
    this.#transferring = true;
    try {
      line = [command, name, asset.value, readPositive(amount)].join(",");
      await this.#send(`${line},n=${this.#unanswered.get(line) ?? next}`);
      tell(done, "up");
      amount.value = "";
      this.#unanswered.delete(line);
    } catch (error) {
      const again = this.#unanswered.has(line);
      if (error.code === "lost") {
        if (!again) this.#unanswered.set(line, next);
        tell("The connection was lost. It is safe to send the same again.", "warn");
      } else if (error.code === "duplicate-ref") {
        const why = again ? "It may have gone through already" : "Another transfer came first";
        tell(`${why}, so nothing more was moved. Check the balance.`, "warn");
        amount.value = "";
        this.#unanswered.delete(line);
      } else {
        tellRefusal(error); // which says nothing about an earlier try
      }
    } finally {
      this.#transferring = false;
    }
  }

  draw() {
    const found = this.#found();
    const online = this.#accounts.filter((account) => account.online).length;
    const more = found.length > LISTED ? `; the first ${LISTED} shown` : "";
    setText(byId("account-count"), `(${this.#accounts.length}, ${online} online${more})`);
    setRows(
      byId("accounts"),
      found.slice(0, LISTED),
      ({ name }) => name,
      ({ name }) => {
        const row = tableRow(6);
        row.firstChild.append(make("button", { className: "name" }, name));
        return row;
      },
      (row, account) => this.#drawRow(row, account),
    );
    this.#drawChosen();
  }

  #drawRow(row, { name, role, openOrders, online, suspended }) {
    const { balances = [], positions = [] } = this.#held.get(name) ?? {};
    const { assets } = this.#market;
    const funds = holdings
      .quotesFirst(balances, this.#market)
      .map(({ asset, total }) => `${briefMoney(total, assets.get(asset))}\u00a0${asset}`);
    const nets = holdings
      .withInstruments(positions, this.#market)
      .map(({ instrument, net }) => [instrument, instrument.quantity(net)])
      .filter(([, net]) => net)
      .map(([one, net]) => `${signed(net, one.showQuantity(net))}\u00a0${one.symbol}`);
    const state = suspended ? "Suspended" : online ? "Online" : "Away";
    const none = this.#held.has(name) ? DASH : "";
    const lists = [nets, funds].map((list) => firstFew(list) || none);
    setCells(row, [name, role, state, openOrders, ...lists]);
    row.children[2].className = suspended ? "down" : online ? "up" : "dim";
    row.ariaCurrent = String(name === this.#chosen);
  }

  #drawChosen() {
    const [account, market] = [this.#account, this.#market];
    const { live, needsSecret } = this.#session;
    byId("chosen").classList.toggle("nobody", !account);
    setText(byId("chosen-title"), account?.name ?? "Account");
    const { balances = [], positions = [] } = this.#held.get(account?.name) ?? {};
    holdings.drawBalances(byId("their-balances"), balances, market);
    holdings.drawPositions(byId("their-positions"), positions, market);
    // On an open exchange nobody may name another account's order, but C,ALL works.
    const actions = { Cancel: () => live && needsSecret };
    holdings.drawOrders(byId("their-orders"), this.#orders, market, actions);
    if (!account) return;
    setText(byId("suspend"), account.suspended ? "Unsuspend" : "Suspend");
    const newest = this.#orders.length > holdings.LISTED_ORDERS ? "the newest shown" : "";
    const count = [account.openOrders, this.#ordersTrouble, newest].filter(Boolean).join(", ");
    setText(byId("their-order-count"), `(${count})`);
    byId("cancel-theirs").disabled = account.openOrders === "0";
    // The assets are unknown for a moment after a reconnect, which must not change the choice.
    if (market.assets.size) setOptions(transfer.elements.asset, [...market.assets.keys()]);
  }
}

function tell(text, tone = "") {
  Object.assign(byId("chosen-outcome"), { textContent: text, className: tone });
}

function tellRefusal(error) {
  tolerate(error);
  tell(`✕ ${explain(error)}`, "down");
}
