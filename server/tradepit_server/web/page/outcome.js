// The line under the ticket. A reject stays there only while its reason holds.

import { byId } from "./dom.js";

const UNSEEN_MS = 10000; // for a reason that the page cannot see, such as a suspension

let reject = null;

export function tell(text, tone = "") {
  reject = null;
  Object.assign(byId("outcome"), { textContent: text, className: tone });
}

/** holds() says whether its reason is still there. The page may see that later than the reject. */
export function tellReject(text, holds) {
  tell(`✕ ${text}`, "down");
  reject = { holds, seen: false, until: performance.now() + UNSEEN_MS };
}

export function forgetReject() {
  if (reject) tell("");
}

export function reviewReject() {
  if (reject?.holds()) reject.seen = true;
  else if (reject?.seen || performance.now() > reject?.until) tell("");
}

/** The holds() of the reject of an order at `price`, for as long as the ticket is not edited. */
export function reasonOf(code, { side, price }, market, account) {
  const same = (read) => {
    const then = read();
    return () => read() === then;
  };
  const rules = () => JSON.stringify(market.instrument?.rules);
  switch (code) {
    case "halted":
      return () => market.book.phase === "halted";
    case "not-leader":
      return () => market.health?.role === "standby";
    case "would-trade":
      return () =>
        side === "B" ? market.book.asks[0]?.price <= price : market.book.bids[0]?.price >= price;
    case "price-band":
      return same(() => [rules(), market.book.phase, market.trades[0]?.price].join());
    case "insufficient-funds":
    case "risk-limit":
      return same(() => [rules(), account.changes].join());
    case "not-allowed":
    case "rate-limit":
    case "too-large":
      return () => false;
    default:
      return same(() => [rules(), market.book.phase].join());
  }
}
