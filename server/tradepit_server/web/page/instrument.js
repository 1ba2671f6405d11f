// An entry of /api/symbols, which reads and shows its own amounts.

import { MONEY_DECIMALS, larger, pretty, showMoney, toUnits } from "./decimal.js";

export const PHASES = { open: "Open", halted: "Halted", auction: "Auction" };

/** The keys that SET changes, and their labels. */
export const RULES = {
  tick: "Tick",
  lot: "Lot",
  min_value: "Min value",
  max_value: "Max value",
  band_percent: "Band %",
  reference: "Reference",
  quote: "Quote",
  base: "Base",
  maker_fee: "Maker fee",
  taker_fee: "Taker fee",
};

const RATE_DECIMALS = 6;

export class Instrument {
  constructor(entry) {
    this.symbol = entry.symbol;
    this.priceDecimals = entry.price_decimals;
    this.quantityDecimals = entry.quantity_decimals;
    this.batch = entry.matching === "batch";
    this.phase = entry.phase;
    this.last = this.price(entry.last);
    this.day = entry.day && this.candle(entry.day);
    this.rules = Object.fromEntries(
      Object.keys(RULES).flatMap((key) => (entry[key] ? [[key, entry[key]]] : [])),
    );
    this.tick = this.price(entry.tick) ?? 1n;
    this.lot = this.quantity(entry.lot) ?? 1n;
  }

  price(text) {
    return toUnits(text, this.priceDecimals);
  }

  quantity(text) {
    return toUnits(text, this.quantityDecimals);
  }

  cash(text) {
    return toUnits(text, this.priceDecimals + this.quantityDecimals);
  }

  amounts({ price, quantity }) {
    return { price: this.price(price), quantity: this.quantity(quantity) };
  }

  candle({ time, open, high, low, close, volume }) {
    return {
      time: Date.parse(time),
      open: this.price(open),
      high: this.price(high),
      low: this.price(low),
      close: this.price(close),
      volume: this.quantity(volume),
    };
  }

  /** Price times quantity, as money. */
  worth(price, quantity) {
    const decimals = this.priceDecimals + this.quantityDecimals;
    return price * quantity * 10n ** BigInt(MONEY_DECIMALS - decimals);
  }

  /** What a buy of that worth needs: with the highest of these fees, and never a rebate. */
  withFee(worth, keys = ["maker_fee", "taker_fee"]) {
    if (worth === null) return null;
    const rate = keys
      .map((key) => toUnits(this.rules[key], RATE_DECIMALS) ?? 0n)
      .reduce(larger, 0n);
    return worth + (worth * rate) / 10n ** BigInt(RATE_DECIMALS);
  }

  /** An amount of its base or its quote, with that name. */
  showAsset(asset, amount) {
    const fewest = asset === this.rules.base ? 0 : Math.min(this.priceDecimals, 2);
    return `${showMoney(amount, fewest)} ${asset}`;
  }

  showPrice(units) {
    return pretty(units, this.priceDecimals);
  }

  showQuantity(units) {
    return pretty(units, this.quantityDecimals);
  }

  showCash(units) {
    return pretty(units, this.priceDecimals + this.quantityDecimals, this.priceDecimals);
  }
}
