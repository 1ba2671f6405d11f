// The order book. A level is a button that fills in the ticket; the arrow keys move among them.

import { DASH, larger } from "./decimal.js";
import { byId, makeRow, setCells, setRows, setText, setTone } from "./dom.js";

const ladder = byId("ladder");
const levels = new WeakMap(); // what each row shows
let room = 0; // for rows on each side

/** pick(side, level) gets the side of the order that would trade with the level. */
export function setUpLadder(pick, redraw) {
  let pressed = null; // the book may move between the press and the click
  const levelAt = ({ target }) => levels.get(target.closest(".row"));
  ladder.addEventListener("pointerdown", (event) => (pressed = levelAt(event)));
  ladder.addEventListener("click", (event) => {
    const level = event.detail > 0 ? pressed : levelAt(event);
    if (level) pick(level.side === "S" ? "B" : "S", level);
  });
  ladder.addEventListener("keydown", moveFocus);
  new ResizeObserver(([{ contentRect }]) => {
    room = Math.floor(
      contentRect.height / parseFloat(getComputedStyle(ladder).getPropertyValue("--row")),
    );
    ladder.style.setProperty("--rows", room);
    redraw();
  }).observe(byId("bids"));
}

function moveFocus(event) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  const rows = [...[...byId("asks").children].reverse(), ...byId("bids").children];
  rows[rows.indexOf(event.target) + step]?.focus();
  event.preventDefault();
}

export function drawLadder({ instrument, book, trades }, orders, open) {
  const asks = book.asks.slice(0, room);
  const bids = book.bids.slice(0, room);
  const largest = [...asks, ...bids].reduce((most, level) => larger(most, level.quantity), 1n);
  for (const [id, side, word, shown] of [
    ["asks", "S", "Ask", asks],
    ["bids", "B", "Bid", bids],
  ]) {
    const own = orders.filter(
      (order) => order.symbol === instrument?.symbol && order.side === side && shows(order),
    );
    const ownPrices = new Set(own.map((order) => order.price));
    const mine = new Set(Array.from(ownPrices, (price) => instrument.price(price)));
    setRows(
      byId(id),
      shown,
      (_, rank) => rank,
      () => makeRow("button"),
      (row, level) => {
        const [price, size] = [
          instrument.showPrice(level.price),
          instrument.showQuantity(level.quantity),
        ];
        levels.set(row, { ...level, side });
        setCells(row, [price, size, instrument.showQuantity(level.total)]);
        row.style.setProperty("--size", `${Number((level.quantity * 100n) / largest)}%`);
        row.classList.toggle("mine", mine.has(level.price));
        row.ariaLabel = `${word} ${size} at ${price}${mine.has(level.price) ? ", with your order" : ""}`;
        row.tabIndex = level === (asks[0] ?? bids[0]) ? 0 : -1;
      },
    );
  }
  drawMiddle(instrument, book, trades[0]);
  const empty = book.seq >= 0 && book.asks.length + book.bids.length === 0;
  setText(byId("advice"), empty ? advice(book.phase, open) : "");
}

/** `open` is whether the exchange has no accounts, and so is most likely someone's first try. */
function advice(phase, open) {
  if (phase === "halted") return "The book is empty. Trading starts when an admin opens it.";
  const first = "The book is empty. To start, give a price and a size under New order.";
  return open
    ? `${first} Then take the other side to make a trade, or run “tradepit simulate” to add traders.`
    : `${first} Your order trades when someone takes the other side.`;
}

const shows = (order) => !order.options.some((option) => /^(stop=|trail=|HIDDEN)/.test(option));

function drawMiddle(instrument, { asks, bids, phase, indicative }, last) {
  setText(
    byId("middle-price"),
    last ? `${instrument.showPrice(last.price)} ${last.bought ? "▲" : "▼"}` : DASH,
  );
  setTone(byId("middle-price"), last ? (last.bought ? 1 : -1) : 0);
  let note = "";
  if (phase === "halted") note = "Halted";
  else if (phase === "auction")
    note = indicative ? `Indicative ${instrument.showPrice(indicative)}` : "Auction";
  else if (asks[0] && bids[0])
    note = `Spread ${instrument.showPrice(asks[0].price - bids[0].price)}`;
  setText(byId("spread"), note);
  byId("spread").classList.toggle("warn", phase !== "open");
}
