// The chosen instrument's book, trades and candles, at a cost that no flood of orders can raise.
//
// The book is pushed while it is calm, and sampled while it is not. Trades and candles are read
// from /api when the book stirs: a `trades` subscription would bring every trade and every cancel.

import { Instrument } from "./instrument.js";
import { Pacer } from "./pacer.js";
import { Series } from "./series.js";
import { settings, tolerate } from "./wire.js";

const DEPTH = 40;
const TRADES = 60;
const SAMPLE_MS = 200;
const TICK_MS = 1000;
const FLOOD_PER_TICK = 200; // B lines; at this many the subscription ends
const CALM_PER_TICK = 100; // changes of the book; below this many it begins again
const SYMBOLS_PER_TICK = 100; // a longer list is read less often

const emptyBook = () => ({ seq: -1, phase: "open", indicative: null, bids: [], asks: [] });

function assetsOf(instruments) {
  const funded = instruments.filter(({ rules }) => rules.quote);
  const assets = new Map(funded.map((one) => [one.rules.quote, Math.min(one.priceDecimals, 2)]));
  for (const { rules } of funded) if (!assets.has(rules.base)) assets.set(rules.base, 0);
  return assets;
}

export class Market {
  instruments = new Map();
  /** Each asset, quotes first, with the fewest decimals to show of it. */
  assets = new Map();
  instrument = null;
  book = emptyBook();
  trades = [];
  series = new Series("");
  health = null;
  stalled = false;
  #session;
  #changed;
  #wanted = ""; // a symbol, which may not be listed
  #view = 0; // counts instruments shown, so that an answer to an earlier one is ignored
  #watched = true;
  #subscribed = false;
  #pushes = 0;
  #pushed = null;
  #seqAtTick = -1;
  #sampler = new Pacer(SAMPLE_MS, () => this.#read(() => this.#sample()));
  #lister = new Pacer(TICK_MS / 2, () => this.#read(() => this.#list()));
  #ticks = 0;

  /** changed(part) names what to draw again: "symbols", "book", "trades" or "candles". */
  constructor(session, changed) {
    this.#session = session;
    this.#changed = changed;
    setInterval(() => this.#tick(), TICK_MS);
  }

  /** For a new connection. It may be to an exchange with other instruments. */
  restart() {
    this.instruments = new Map();
    this.assets = new Map();
    this.#subscribed = false;
    this.#show(null);
    if (this.#session.live) this.#lister.want();
  }

  choose(symbol) {
    this.#wanted = symbol;
    const instrument = this.named(symbol);
    if (instrument && instrument !== this.instrument) this.#show(instrument);
  }

  /** While no book is on show, only the list of instruments is read. */
  watch(watched) {
    this.#watched = watched;
    if (watched) this.#sampler.want();
  }

  relist() {
    this.#lister.want();
  }

  chooseInterval(interval) {
    this.series = new Series(interval);
    this.#changed("candles");
    this.#sampler.want();
  }

  /** No symbol means the first instrument, as in the protocol. */
  named(symbol) {
    return symbol ? this.instruments.get(symbol) : this.instruments.values().next().value;
  }

  lastPrice(instrument) {
    const watched = this.#watched && instrument === this.instrument;
    return (watched && this.trades[0]?.price) || instrument.last;
  }

  /** The best guess at its price, or null. */
  going(instrument) {
    const shown = instrument.symbol === this.instrument?.symbol;
    const { indicative, bids, asks } = shown ? this.book : emptyBook();
    const [bid, ask] = [bids[0]?.price, asks[0]?.price];
    const known = this.lastPrice(this.named(instrument.symbol) ?? instrument);
    const quoted = bid && ask ? (bid + ask) / 2n : (bid ?? ask ?? null);
    return indicative ?? known ?? instrument.price(instrument.rules.reference) ?? quoted;
  }

  hearBook(fields) {
    if (fields[1] !== this.instrument?.symbol || !this.#subscribed) return;
    if (++this.#pushes > FLOOD_PER_TICK) this.#unsubscribe();
    if (!this.#pushed) queueMicrotask(() => this.#readPushed()); // only the last of a frame
    this.#pushed = fields;
  }

  #readPushed() {
    const [, , seq, bids, asks, ...more] = this.#pushed;
    this.#pushed = null;
    const levels = (text) =>
      (text ? text.split(" ") : []).map((level) => {
        const [quantity, price] = level.split("@");
        return { quantity, price };
      });
    this.#setBook({
      phase: "open",
      ...settings(more),
      seq: Number(seq),
      bids: levels(bids),
      asks: levels(asks),
    });
    this.#sampler.want();
  }

  #show(instrument) {
    this.#unsubscribe();
    this.instrument = instrument;
    this.book = emptyBook();
    this.trades = [];
    this.#seqAtTick = -1;
    this.#view += 1;
    this.chooseInterval(this.series.interval);
    for (const part of ["symbols", "book", "trades"]) this.#changed(part);
  }

  #tick() {
    if (!this.#session.live) return;
    const calm = this.#seqAtTick >= 0 && this.book.seq - this.#seqAtTick < CALM_PER_TICK;
    this.#seqAtTick = this.book.seq;
    this.#pushes = 0;
    if (document.hidden || !this.#watched) this.#unsubscribe();
    else if (calm) this.#subscribe();
    this.#sampler.want(); // an iceberg or an auction can trade without a sign in the book
    if (++this.#ticks % Math.ceil((this.instruments.size || 1) / SYMBOLS_PER_TICK) === 0) {
      this.#lister.want();
    }
  }

  #subscribe() {
    if (this.#subscribed) return;
    this.#subscribed = true;
    this.#session.ask(`SUB,book,${DEPTH},${this.instrument.symbol}`).catch((error) => {
      tolerate(error);
      this.#subscribed = false;
    });
  }

  #unsubscribe() {
    if (!this.#subscribed) return;
    this.#subscribed = false;
    const ask = () =>
      this.#session.ask("UNSUB,book").catch((error) => {
        if (error.code === "rate-limit") setTimeout(() => this.#subscribed || ask(), TICK_MS);
        else tolerate(error);
      });
    ask();
  }

  async #read(work) {
    if (!this.#session.live || document.hidden) return;
    let stalled = false;
    try {
      await work();
    } catch (error) {
      tolerate(error);
      stalled = true;
    }
    if (stalled !== this.stalled) this.#changed("symbols");
    this.stalled = stalled;
  }

  async #list() {
    const view = this.#view;
    const [{ symbols }, health] = await Promise.all([
      this.#session.fetch("api/symbols"),
      this.#session.fetch("health"),
    ]);
    if (view !== this.#view) return;
    this.health = health;
    this.instruments = new Map(symbols.map((entry) => [entry.symbol, new Instrument(entry)]));
    this.assets = assetsOf([...this.instruments.values()]);
    const chosen = this.named(this.#wanted) ?? this.named("");
    if (chosen?.symbol === this.instrument?.symbol) this.instrument = chosen ?? null;
    else this.#show(chosen);
    this.#changed("symbols");
  }

  async #sample() {
    const { instrument } = this;
    if (!instrument || !this.#watched) return;
    const view = this.#view;
    const get = (route, query) =>
      this.#session.fetch(`api/${route}`, { symbol: instrument.symbol, ...query });
    const [{ trades }, book] = await Promise.all([
      get("trades", { limit: TRADES }),
      this.#subscribed ? null : get("book", { depth: DEPTH }),
      this.series.catchUp(instrument, get),
    ]);
    if (view !== this.#view) return;
    if (book) this.#setBook(book);
    if (!this.#subscribed) this.#sampler.want();
    if (trades.at(-1)?.id !== this.trades[0]?.id) this.#setTrades(trades);
    this.#changed("candles");
  }

  #setBook({ seq, phase, indicative, bids, asks }) {
    if (seq <= this.book.seq) return; // a sample that a push has overtaken
    const { instrument } = this;
    const withTotals = (levels) => {
      let total = 0n;
      return levels.map((level) => {
        const amounts = instrument.amounts(level);
        return { ...amounts, total: (total += amounts.quantity) };
      });
    };
    this.book = {
      seq,
      phase,
      indicative: instrument.price(indicative),
      bids: withTotals(bids),
      asks: withTotals(asks),
    };
    this.#changed("book");
  }

  #setTrades(trades) {
    this.trades = trades.reverse().map((trade) => ({
      ...this.instrument.amounts(trade),
      id: trade.id,
      time: Date.parse(trade.time),
      bought: trade.maker_side === "S",
    }));
    this.#changed("trades");
  }
}
