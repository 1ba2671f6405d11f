// The top of the page, and the list of markets.

import { DASH, larger, percent, signed, smaller } from "./decimal.js";
import { byId, makeRow, setCells, setOptions, setRows, setText, setTone } from "./dom.js";
import { PHASES } from "./instrument.js";

const LISTED_MARKETS = 100; // the picker has them all
const STATES = {
  connecting: "Connecting",
  login: "Logged out",
  live: "Live",
  lost: "Disconnected",
};

const symbolOf = ({ symbol }) => symbol;

export function setUpHeader(choose) {
  byId("symbol").addEventListener("change", ({ target }) => choose(target.value));
  byId("market-list").addEventListener("click", ({ target }) => {
    const row = target.closest(".row");
    if (row) choose(row.dataset.key);
  });
}

export function drawStatus(session, market) {
  document.body.classList.toggle("live", session.live && !market.stalled);
  setText(byId("status"), session.live && market.stalled ? "Stalled" : STATES[session.state]);
  setText(byId("who"), session.state === "login" || !session.name ? "Log in" : session.name);
  const warning = warningText(session, market);
  setText(byId("banner"), warning);
  byId("banner").hidden = !warning;
}

function warningText(session, { stalled, health }) {
  if (session.state === "lost")
    return "The connection is lost, so what you see is out of date. Reconnecting…";
  if (!session.live) return "";
  if (stalled) return "The exchange is not answering, so what you see may be out of date.";
  if (health?.role !== "standby") return "";
  const leader = health.leader ? `The leader is ${health.leader}.` : "No leader is known.";
  return `This server is a standby: it shows the market but takes no orders. ${leader}`;
}

export function drawQuote(market) {
  const { instrument, book } = market;
  const last = instrument && market.lastPrice(instrument);
  const day = last === null ? null : instrument.day;
  const change = day ? last - day.open : 0n;
  setText(byId("last"), instrument?.showPrice(last) ?? DASH);
  setText(
    byId("change"),
    day ? `${signed(change, instrument.showPrice(change))} (${percent(change, day.open)})` : DASH,
  );
  setTone(byId("change"), change);
  setText(byId("high"), day ? instrument.showPrice(larger(day.high, last)) : DASH);
  setText(byId("low"), day ? instrument.showPrice(smaller(day.low, last)) : DASH);
  setText(byId("volume"), day ? instrument.showQuantity(day.volume) : DASH);
  setText(
    byId("phase"),
    instrument
      ? (PHASES[book.phase] ?? book.phase) + (instrument.batch ? ", in batches" : "")
      : DASH,
  );
  byId("phase").classList.toggle("warn", book.phase !== "open");
  const title = instrument
    ? `${last === null ? "" : instrument.showPrice(last)} ${instrument.symbol} · tradepit`
    : "tradepit";
  if (document.title !== title.trim()) document.title = title;
}

export function drawPicker({ instruments, instrument }) {
  const picker = byId("symbol");
  setOptions(picker, [...instruments.keys()]);
  picker.hidden = !instrument;
  if (instrument && picker.value !== instrument.symbol) picker.value = instrument.symbol;
}

export function drawMarkets(market) {
  const shown = [...market.instruments.values()].slice(0, LISTED_MARKETS);
  setRows(
    byId("market-list"),
    shown,
    symbolOf,
    () => makeRow("button"),
    (row, listed) => {
      const { symbol, day, phase } = listed;
      const last = market.lastPrice(listed);
      const change = phase === "open" && day ? last - day.open : 0n;
      const note = phase === "open" ? day && percent(change, day.open) : PHASES[phase];
      setCells(row, [symbol, listed.showPrice(last), note ?? DASH]);
      setTone(row, change);
      row.ariaCurrent = String(listed === market.instrument);
    },
  );
}
