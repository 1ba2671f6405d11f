// Asks before an order goes out at a price far from the market, which is most often a slip.

import { percent } from "./decimal.js";
import { ask } from "./dialog.js";

const FAR_PERCENT = 10n;
const NEAR_TICKS = 3n; // where a tick is a large part of the price

/** Resolves to whether to go on. A stop's limit is held against its `stop`. */
export function confirmPrice(market, instrument, price, stop = null) {
  const [anchor, name] = stop ? [stop, "its stop"] : [market.going(instrument), "the market"];
  return confirm(instrument, "Your price of", price, anchor, name);
}

/** For a market order, by the worst level that it would reach in the book on show. */
export function confirmSweep(market, side, quantity) {
  const { instrument, book } = market;
  if (book.phase !== "open" || !quantity) return true;
  const levels = side === "B" ? book.asks : book.bids;
  const { price } = levels.find(({ total }) => total >= quantity) ?? levels.at(-1) ?? {};
  const anchor = market.going(instrument);
  const worse = side === "B" ? price > anchor : price < anchor;
  return !worse || confirm(instrument, "Its worst price of", price, anchor, "the market");
}

function confirm(instrument, subject, price, anchor, name) {
  if (!price || !anchor) return true;
  const gap = price > anchor ? price - anchor : anchor - price;
  if (gap * 100n <= anchor * FAR_PERCENT || gap <= NEAR_TICKS * instrument.tick) return true;
  const way = `${percent(gap, anchor).slice(1)} ${price > anchor ? "above" : "below"}`;
  return ask({
    title: "That is a far price",
    text: `${subject} ${instrument.showPrice(price)} is ${way} ${name}, ${instrument.showPrice(anchor)}.`,
    action: "Send it anyway",
    grave: true,
  });
}
