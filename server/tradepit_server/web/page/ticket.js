// The order ticket. It checks only that a field is one number above zero; the rules are the exchange's.

import { DASH, isPlainNumber, plain } from "./decimal.js";
import { byId, setText } from "./dom.js";
import { Refusal, tolerate } from "./wire.js";

const form = byId("ticket");
const fields = form.elements;
const NAMES = { stop: "Stop", price: "Price", quantity: "Size" };

let sending = false;
let pickedQuantity = ""; // a size that was typed is not replaced by a click on the ladder
let shownSymbol = "";

const limited = () => fields.type.value.endsWith("limit");
const stopped = () => fields.type.value.startsWith("stop");

export function setUpTicket(session, market, redraw) {
  form.addEventListener("input", redraw);
  form.addEventListener("keydown", (event) => {
    step(event, market);
    redraw();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending || !market.instrument) return;
    sending = true;
    await send(session, market.instrument);
    sending = false;
  });
}

export function fillTicket(instrument, side, level) {
  fields.side.value = side;
  if (!limited()) fields.type.value = stopped() ? "stop-limit" : "limit";
  fields.price.value = plain(level.price, instrument.priceDecimals);
  if (["", pickedQuantity].includes(fields.quantity.value)) {
    fields.quantity.value = pickedQuantity = plain(level.quantity, instrument.quantityDecimals);
  }
  if (matchMedia("(pointer: fine)").matches) fields.quantity.select(); // elsewhere a keyboard would pop up
}

export function drawTicket(session, { instrument }) {
  if (instrument && instrument.symbol !== shownSymbol) {
    // One instrument's numbers are a costly mistake in another.
    if (shownSymbol) for (const name of Object.keys(NAMES)) fields[name].value = "";
    shownSymbol = instrument.symbol;
    fields.price.placeholder = fields.stop.placeholder = plain(0n, instrument.priceDecimals);
    fields.quantity.placeholder = plain(0n, instrument.quantityDecimals);
    tell("");
  }
  fields.stop.parentElement.hidden = !stopped();
  fields.price.parentElement.hidden = !limited();
  const price = limited() && instrument?.price(fields.price.value.trim());
  const quantity = instrument?.quantity(fields.quantity.value.trim());
  setText(
    byId("value"),
    price > 0n && quantity > 0n ? instrument.showCash(price * quantity) : DASH,
  );
  setText(
    byId("submit"),
    `${fields.side.value === "B" ? "Buy" : "Sell"} ${instrument?.symbol ?? ""}`,
  );
  byId("submit").disabled = !(session.live && instrument);
}

/** The up and down keys move a number by its smallest unit. An empty price starts at the last. */
function step(event, { instrument, trades }) {
  const { key, target } = event;
  const change = { ArrowUp: 1n, ArrowDown: -1n }[key];
  if (!change || !NAMES[target.name] || !instrument) return;
  event.preventDefault();
  const isSize = target.name === "quantity";
  const units = isSize
    ? instrument.quantity(target.value)
    : (instrument.price(target.value) ?? trades[0]?.price);
  const next = (units ?? 0n) + change;
  if (next > 0n)
    target.value = plain(next, isSize ? instrument.quantityDecimals : instrument.priceDecimals);
}

async function send(session, { symbol }) {
  try {
    const stop = stopped() ? [`stop=${number("stop")}`] : [];
    const price = limited() ? number("price") : "MKT";
    const style = fields.style.value ? [fields.style.value] : [];
    const line = ["O", "", fields.side.value, symbol, number("quantity"), price, ...stop, ...style];
    tell("Sending…");
    const answer = await session.ask(line.join(","));
    tell(`✓ Order ${answer.at(-1)[2]} accepted`, "up");
  } catch (error) {
    tolerate(error);
    if (error.code === "lost")
      tell(
        "The connection was lost. Check your orders and fills before you send it again.",
        "warn",
      );
    else tell(`✕ ${explain(error)}`, "down");
  }
}

/** A comma would become another field of the line, and the exchange's reject of 0 speaks of MKT. */
function number(name) {
  const text = fields[name].value.trim();
  if (isPlainNumber(text) && /[1-9]/.test(text)) return text;
  fields[name].focus();
  if (isPlainNumber(text)) {
    const hint = name === "price" ? "; to trade at any price, choose the type Market" : "";
    throw new Refusal("", `${NAMES[name]} must be above zero${hint}`);
  }
  throw new Refusal("", `${NAMES[name]} takes a plain number, such as 1250 or 10.5`);
}

export function explain({ code, message }) {
  const [, leader, text] = message.match(/^(?:leader=(\S*) )?(.*)/s);
  return [code, text].filter(Boolean).join(": ") + (leader ? ` (the leader is ${leader})` : "");
}

function tell(text, tone = "") {
  Object.assign(byId("outcome"), { textContent: text, className: tone });
}
