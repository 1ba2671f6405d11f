// The depth chart: how much is bid or offered at each price or better.

import { larger, pretty, smaller } from "./decimal.js";
import { byId, setText } from "./dom.js";
import { Plot, colour, scale, ticks } from "./plot.js";

const TOP = 14; // pixels
const PRICE_AXIS = 22;

let plot;

export function setUpDepth(redraw) {
  plot = new Plot(byId("depth-plot"), redraw);
}

export function drawDepth({ instrument, book }) {
  plot.clear();
  setText(byId("depth-legend"), "");
  if (book.bids.length + book.asks.length === 0) {
    if (instrument) plot.text("The book is empty", plot.width / 2, plot.height / 2, "center");
    return;
  }
  const [low, high] = priceRange(book);
  const inView = ({ price }) => low <= price && price <= high;
  const [bids, asks] = [book.bids.filter(inView), book.asks.filter(inView)];
  const most = larger(bids.at(-1)?.total ?? 0n, asks.at(-1)?.total ?? 0n);
  const right = Math.floor(
    plot.width - plot.textWidth(pretty(most, instrument.quantityDecimals, 1)) - 18,
  );
  const bottom = plot.height - PRICE_AXIS;
  const frame = { right, bottom, x: scale(low, high, 0, right), y: scale(0n, most, bottom, TOP) };
  drawAxes(frame, instrument, low, high, most);
  drawSide(frame, bids, 0, "up");
  drawSide(frame, asks, right, "down");
  if (bids.length) plot.text("Bids", 12, bottom - 12, "left", "up");
  if (asks.length) plot.text("Asks", right - 12, bottom - 12, "right", "down");
  if (plot.pointer) drawPicked(frame, instrument, bids, asks);
}

/** Centred on the touch. It ends at twice the shorter side, or a stray order would flatten it. */
function priceRange({ bids, asks }) {
  const best = [bids[0] ?? asks[0], asks[0] ?? bids[0]].map(({ price }) => price);
  const [inner, outer] = [best.reduce(smaller), best.reduce(larger)];
  const spans = [bids, asks]
    .filter((side) => side.length > 1)
    .map((side) => side.at(-1).price - side[0].price);
  const sizes = spans.map((span) => larger(span, -span));
  const reach = sizes.length
    ? smaller(sizes.reduce(larger), 2n * sizes.reduce(smaller))
    : outer - inner;
  const margin = larger(reach + reach / 20n, 2n);
  return [inner - margin, outer + margin];
}

function drawAxes({ right, bottom, x, y }, instrument, low, high, most) {
  for (const total of ticks(0n, most, bottom / 24)) {
    plot.line(0, y(total), right, y(total), "raised");
    plot.text(pretty(total, instrument.quantityDecimals, 0), right + 8, y(total));
  }
  const width = plot.textWidth(instrument.showPrice(high));
  for (const price of ticks(low, high, right / (width + 36))) {
    if (x(price) > width / 2)
      plot.text(instrument.showPrice(price), x(price), bottom + PRICE_AXIS / 2, "center");
  }
  plot.line(right, 0, right, bottom, "line");
  plot.line(0, bottom, plot.width, bottom, "line");
}

function drawSide({ bottom, x, y }, levels, edge, ink) {
  if (levels.length === 0) return;
  const { pen } = plot;
  let height = bottom;
  pen.beginPath();
  for (const { price, total } of levels) {
    pen.lineTo(x(price), height);
    pen.lineTo(x(price), (height = y(total)));
  }
  pen.lineTo(edge, height);
  Object.assign(pen, { strokeStyle: colour(ink), fillStyle: colour(ink), lineWidth: 1.5 });
  pen.stroke();
  pen.lineTo(edge, bottom);
  pen.globalAlpha = 0.16;
  pen.fill();
  pen.globalAlpha = 1;
}

function drawPicked({ bottom, x }, instrument, bids, asks) {
  const bid = bids.findLast(({ price }) => x(price) >= plot.pointer.x);
  const level = bid ?? asks.findLast(({ price }) => x(price) <= plot.pointer.x);
  if (!level) return;
  plot.line(x(level.price), 0, x(level.price), bottom, "dim", [4, 4]);
  const [total, price] = [instrument.showQuantity(level.total), instrument.showPrice(level.price)];
  setText(byId("depth-legend"), `${total} ${bid ? "bid" : "offered"} at ${price} or better`);
}
