// The admin's list of instruments: their phases, their rules, and settlement.

import { DASH } from "./decimal.js";
import { ask } from "./dialog.js";
import { byId, make, setCells, setRows, setText, tableRow } from "./dom.js";
import { makeField, readNumber, readText } from "./fields.js";
import { PHASES, RULES } from "./instrument.js";
import { Poller } from "./poller.js";
import { explain, tolerate } from "./wire.js";

const LISTED = 100;
const LISTED_AUCTIONS = 10; // each costs a read of its book
const EVERY_MS = 1000;
const ACTIONS = ["Auction", "Open", "Halt", "Match", "Rules", "Settle"];

export class AdminMarkets {
  poller;
  #session;
  #market;
  #say;
  #indicative = new Map();

  constructor(session, market, changed, say) {
    this.#session = session;
    this.#market = market;
    this.#say = say;
    this.poller = new Poller(EVERY_MS, () => this.#readAuctions(), changed);
    byId("running").addEventListener("click", ({ target }) => {
      if (!target.matches("button")) return;
      const symbol = target.closest("tbody tr")?.dataset.key;
      const instrument = symbol && market.named(symbol);
      // A row outlives its instrument for a moment after a reconnect, and must not mean them all.
      if (instrument || !symbol) this.#act(target.value, instrument);
    });
  }

  #shown() {
    return [...this.#market.instruments.values()].slice(0, LISTED);
  }

  async #readAuctions() {
    const prices = new Map();
    const auctions = this.#shown().filter(({ phase }) => phase === "auction");
    for (const instrument of auctions.slice(0, LISTED_AUCTIONS)) {
      const { symbol } = instrument;
      const book = await this.#session.fetch("api/book", { symbol, depth: 1 });
      prices.set(symbol, instrument.price(book.indicative));
    }
    this.#indicative = prices;
  }

  async #send(...fields) {
    await this.#session.insist(fields.join(","));
    this.#market.relist();
  }

  /** With no instrument, it is for all of them. */
  #act(action, instrument) {
    const [symbol, name] = [instrument?.symbol ?? "*", instrument?.symbol ?? "every instrument"];
    const send = () => this.#send(action.toUpperCase(), symbol);
    if (action === "List") return this.#list();
    if (action === "Rules") return this.#setRules(instrument);
    if (action === "Settle") return this.#settle(instrument);
    if (action === "Open" || action === "Match") {
      const price = this.#indicative.get(symbol);
      const at = price ? `, at about ${instrument.showPrice(price)}` : "";
      const text = `Orders that cross will trade${at}. Trades cannot be undone.`;
      return ask({ title: `${action} ${name}?`, text, action, submit: send });
    }
    return send().catch((error) => {
      tolerate(error);
      this.#say(`${action}: ${explain(error)}`);
    });
  }

  #setRules({ symbol, rules }) {
    return ask({
      title: `Rules of ${symbol}`,
      text: "They apply to new orders and amends. An empty field means no rule.",
      fields: [ruleFields(rules)],
      action: "Set",
      submit: (inputs) => {
        const changes = Object.keys(RULES)
          .map((key) => [key, readText(inputs[key])])
          .filter(([key, value]) => value !== (rules[key] ?? ""))
          .map(([key, value]) => `${key}=${value || "none"}`);
        // The base shows whenever there is a quote, so it has to go with it.
        if (changes.includes("quote=none") && !changes.some((one) => one.startsWith("base=")))
          changes.push("base=none");
        return changes.length === 0 || this.#send("SET", symbol, ...changes);
      },
    });
  }

  #list() {
    const decimals = { price_decimals: "2", quantity_decimals: "0" };
    const rules = ruleFields({});
    rules.prepend(
      makeField("Price decimals", { name: "price_decimals", value: decimals.price_decimals }),
      makeField("Size decimals", { name: "quantity_decimals", value: decimals.quantity_decimals }),
    );
    return ask({
      title: "New instrument",
      text: "It cannot be removed, and its decimals never change. It starts halted.",
      fields: [makeField("Symbol", { name: "symbol", inputMode: "text", required: true }), rules],
      action: "List it",
      submit: (inputs) => {
        const given = Object.keys({ ...decimals, ...RULES })
          .filter((key) => readText(inputs[key]))
          .map((key) => `${key}=${readText(inputs[key])}`);
        return this.#send("LIST", readText(inputs.symbol), "phase=halted", ...given);
      },
    });
  }

  #settle(instrument) {
    const { symbol, rules, last } = instrument;
    const lastText = last ? ` Its last trade was at ${instrument.showPrice(last)}.` : "";
    const paid = rules.quote ? `, every ${rules.base} is turned into ${rules.quote}` : "";
    return ask({
      title: `Settle ${symbol}`,
      text: `Give what one unit is worth in the end. It may be 0.${lastText}`,
      fields: [makeField("Price", { name: "price" })],
      action: "Continue",
      submit: (inputs) => {
        const price = readNumber(inputs.price);
        return ask({
          title: `Settle ${symbol} at ${price}?`,
          text: `Its orders are dropped, every position is closed at ${price}${paid}, and it is halted. This cannot be undone.`,
          action: "Settle",
          grave: true,
          submit: async () => {
            await this.#send("SETTLE", symbol, price);
            this.#say(`${symbol} is settled at ${price}`);
          },
        });
      },
    });
  }

  draw() {
    const count = this.#market.instruments.size;
    setText(byId("instrument-count"), count > LISTED ? `(the first ${LISTED} of ${count})` : "");
    const create = ({ symbol }) => {
      const row = tableRow(6);
      for (const value of ACTIONS) {
        const ariaLabel = `${value} ${symbol}`;
        row.lastChild.append(make("button", { className: "quiet", value, ariaLabel }, value));
      }
      return row;
    };
    setRows(
      byId("instruments"),
      this.#shown(),
      ({ symbol }) => symbol,
      create,
      (row, instrument) => this.#drawRow(row, instrument),
    );
  }

  #drawRow(row, instrument) {
    const { symbol, phase, last, rules, batch } = instrument;
    const indicative = (phase === "auction" && this.#indicative.get(symbol)) || null;
    const set = Object.entries(rules).map(([key, value]) =>
      `${RULES[key].toLowerCase()} ${value}`.replace(/% (.*)/, "$1%").replaceAll(" ", "\u00a0"),
    );
    const prices = [last, indicative].map((price) => instrument.showPrice(price));
    setCells(row, [symbol, PHASES[phase], ...prices, set.join(" · ") || DASH]);
    row.children[1].className = phase === "open" ? "up" : "warn";
    const [auction, open, halt, match] = row.lastChild.children;
    [auction.hidden, match.hidden] = [batch, !batch];
    auction.disabled = phase === "auction";
    open.disabled = phase === "open";
    halt.disabled = match.disabled = phase === "halted";
  }
}

function ruleFields(rules) {
  const examples = { maker_fee: "0.001 is 0.1%", taker_fee: "0.001 is 0.1%", quote: "such as USD" };
  const fields = Object.entries(RULES).map(([name, label]) => {
    const placeholder = examples[name] ?? "";
    return makeField(label, { name, value: rules[name] ?? "", inputMode: "text", placeholder });
  });
  return make("div", { className: "rules" }, ...fields);
}
