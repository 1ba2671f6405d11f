// An entry of /api/symbols, which reads and shows its own amounts.

import { pretty, toUnits } from "./decimal.js";

export class Instrument {
  constructor(entry) {
    this.symbol = entry.symbol;
    this.priceDecimals = entry.price_decimals;
    this.quantityDecimals = entry.quantity_decimals;
    this.batch = entry.matching === "batch";
    this.phase = entry.phase;
    this.last = this.price(entry.last);
    this.day = entry.day && this.candle(entry.day);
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
