// Candles with volume. A rising candle is hollow and a falling one is solid.

import { larger, smaller } from "./decimal.js";
import { byId, clockText, dateText, make, setText } from "./dom.js";
import { Plot, scale, ticks } from "./plot.js";
import { INTERVALS_S } from "./series.js";

const TOP = 34; // pixels, like the rest
const TIME_AXIS = 22;
const NARROWEST = 8;
const WIDEST = 18;
const VOLUME_SHARE = 0.17;
const TIME_LABEL_GAP = 90;
const ROUND_PERIODS_S = [
  5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10800, 21600, 43200, 604800, 1209600,
];

let plot;
let keyed = null; // the candle that the arrow keys have picked, counted back from the newest

export function setUpCandles(chooseInterval, redraw) {
  plot = new Plot(byId("candles"), redraw);
  for (const value of Object.keys(INTERVALS_S)) {
    byId("intervals").append(
      make("label", {}, make("input", { type: "radio", name: "interval", value }), value),
    );
  }
  byId("intervals").addEventListener("change", ({ target }) => chooseInterval(target.value));
  plot.canvas.addEventListener("keydown", ({ key }) => {
    const step = { ArrowLeft: 1, ArrowRight: -1 }[key];
    if (step) keyed = Math.max(0, (keyed ?? 0) + step);
    redraw();
  });
  plot.canvas.addEventListener("blur", () => {
    keyed = null;
    redraw();
  });
}

export function drawCandles({ instrument, series }) {
  for (const input of byId("intervals").querySelectorAll("input"))
    input.checked = input.value === series.interval;
  plot.clear();
  if (series.candles.length === 0) {
    setText(byId("candle-legend"), "");
    if (instrument) plot.text("No trades yet", plot.width / 2, plot.height / 2, "center");
    return;
  }
  const frame = fit(instrument, series.candles);
  drawAxes(frame, instrument, INTERVALS_S[series.interval]);
  frame.candles.forEach((candle, index) => drawCandle(frame, candle, frame.x(index)));
  drawLastPrice(frame, instrument);
  drawPicked(frame, instrument);
}

/** Which candles have room, and where everything goes. */
function fit(instrument, all) {
  const right = Math.floor(plot.width - plot.textWidth(instrument.showPrice(all.at(-1).high)) - 18);
  const bottom = plot.height - TIME_AXIS;
  const pitch = Math.max(NARROWEST, Math.min(WIDEST, Math.floor((right - 12) / all.length)));
  const candles = all.slice(-Math.max(1, Math.floor((right - 12) / pitch)));
  let low = candles.map((candle) => candle.low).reduce(smaller);
  let high = candles.map((candle) => candle.high).reduce(larger);
  if (high - low < 4n) [low, high] = [low - 2n, high + 2n];
  const volumeHeight = bottom * VOLUME_SHARE;
  const mostVolume = candles.map((candle) => candle.volume).reduce(larger);
  return {
    candles,
    pitch,
    right,
    bottom,
    low,
    high,
    x: (index) => Math.round(right - 6 - (candles.length - index - 0.5) * pitch),
    y: scale(low, high, bottom - volumeHeight - 12, TOP + (plot.width < 500 ? 12 : 0)),
    volume: scale(0n, mostVolume, 1, volumeHeight),
  };
}

function drawAxes({ candles, pitch, right, bottom, low, high, x, y }, instrument, intervalS) {
  for (const price of ticks(low, high, bottom / 40)) {
    plot.line(0, y(price), right, y(price), "raised");
    if (Math.abs(y(price) - y(candles.at(-1).close)) > 14)
      plot.text(instrument.showPrice(price), right + 8, y(price));
  }
  const everyS = ROUND_PERIODS_S.find((periodS) => (periodS / intervalS) * pitch >= TIME_LABEL_GAP);
  const period = ({ time }) => Math.floor(time / 1000 / everyS);
  let labelled = -Infinity;
  candles.forEach((candle, index) => {
    const begins =
      index > 0
        ? period(candle) !== period(candles[index - 1])
        : candles.length < everyS / intervalS;
    if (!begins || x(index) < 30 || x(index) - labelled < 0.8 * TIME_LABEL_GAP) return;
    labelled = x(index);
    plot.line(labelled, 0, labelled, bottom, "raised");
    plot.text(timeLabel(candle.time, intervalS), labelled, bottom + TIME_AXIS / 2, "center");
  });
  plot.line(right, 0, right, bottom, "line");
  plot.line(0, bottom, plot.width, bottom, "line");
}

function timeLabel(time, intervalS) {
  if (intervalS >= INTERVALS_S["1d"]) return dateText(time);
  if (intervalS >= INTERVALS_S["1h"])
    return `${dateText(time).slice(5)} ${clockText(time).slice(0, 5)}`;
  return clockText(time).slice(0, intervalS < 60 ? 8 : 5);
}

function drawCandle({ pitch, bottom, y, volume }, candle, x) {
  const rising = candle.close >= candle.open;
  const ink = rising ? "up" : "down";
  const half = Math.floor(pitch * 0.34);
  const [high, low, open, close] = [candle.high, candle.low, candle.open, candle.close].map(
    (price) => Math.round(y(price)),
  );
  const [top, height] = [Math.min(open, close), Math.abs(open - close) + 1];
  plot.box(x - half, bottom, 2 * half + 1, -volume(candle.volume), ink, 0.35);
  plot.box(x, high, 1, low - high + 1, ink);
  plot.box(x - half, top, 2 * half + 1, height, ink);
  if (rising && height > 2) plot.box(x - half + 1, top + 1, 2 * half - 1, height - 2, "panel");
}

function drawLastPrice({ candles, right, y }, instrument) {
  const { open, close } = candles.at(-1);
  const ink = close >= open ? "up" : "down";
  plot.line(0, y(close), right, y(close), ink, [2, 3]);
  plot.box(right, Math.round(y(close)) - 9, plot.width - right, 18, ink);
  plot.text(instrument.showPrice(close), right + 8, y(close) + 0.5, "left", "page");
}

function drawPicked({ candles, pitch, bottom, x }, instrument) {
  const newest = candles.length - 1;
  if (keyed !== null) keyed = Math.min(keyed, newest);
  const back = plot.pointer ? Math.round((x(newest) - plot.pointer.x) / pitch) : keyed;
  const index = Math.max(0, Math.min(newest, newest - (back ?? 0)));
  if (back !== null) plot.line(x(index), 0, x(index), bottom, "dim", [4, 4]);
  const { time, open, high, low, close, volume } = candles[index];
  const prices = Object.entries({ O: open, H: high, L: low, C: close });
  const parts = [
    `${dateText(time)} ${clockText(time)}`,
    ...prices.map(([letter, price]) => `${letter} ${instrument.showPrice(price)}`),
    `Vol ${instrument.showQuantity(volume)}`,
  ];
  setText(byId("candle-legend"), parts.map((part) => part.replace(" ", "\u00a0")).join("   "));
}
