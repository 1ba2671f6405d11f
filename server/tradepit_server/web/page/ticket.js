// The order ticket. It checks only that a field is one number above zero; the rules are the exchange's.

import { DASH, plain, toMoney } from "./decimal.js";
import { byId, setText } from "./dom.js";
import { addSteps, byPrice, bySize, readPositive } from "./fields.js";
import { forgetReject, reasonOf, reviewReject, tell, tellReject } from "./outcome.js";
import { confirmPrice, confirmSweep } from "./warning.js";
import { Refusal, explain, tolerate } from "./wire.js";

const form = byId("ticket");
const fields = form.elements;
const NUMBERS = ["stop", "price", "quantity", "spend"];
const PHASE_NOTES = {
  auction: "Auction: orders wait, and trade at one price when it opens",
  halted: "Halted: only cancels are taken",
};

let sending = false;
let sent = false; // and not edited since
let pickedQuantity = ""; // a size that was typed is not replaced by a click on the ladder
let shownSymbol = "";

const buying = () => fields.side.value === "B";
const limited = () => fields.type.value.endsWith("limit");
const stopped = () => fields.type.value.startsWith("stop");
const maySpend = () => buying() && fields.type.value === "market";
const typed = (name) => fields[name].value.trim();
const spending = () => maySpend() && typed("spend") !== "";

export function setUpTicket(session, market, account, redraw) {
  const prices = () =>
    market.instrument && byPrice(market.instrument, market.going(market.instrument));
  addSteps(fields.stop.parentElement, prices);
  addSteps(fields.price.parentElement, prices);
  addSteps(fields.quantity.parentElement, () => market.instrument && bySize(market.instrument));
  form.addEventListener("input", () => {
    edited();
    redraw();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending || !market.instrument) return;
    if (sent) return fields.quantity.focus();
    sending = true;
    try {
      await send(session, market, account);
    } finally {
      sending = false;
      redraw();
    }
  });
}

function edited() {
  sent = false;
  forgetReject();
}

export function fillTicket(instrument, side, level) {
  fields.side.value = side;
  if (!limited()) fields.type.value = stopped() ? "stop-limit" : "limit";
  fields.price.value = plain(level.price, instrument.priceDecimals);
  if (["", pickedQuantity].includes(fields.quantity.value)) {
    fields.quantity.value = pickedQuantity = plain(level.quantity, instrument.quantityDecimals);
  }
  edited();
  if (matchMedia("(pointer: fine)").matches) fields.quantity.select(); // elsewhere a keyboard would pop up
}

export function drawTicket(session, market, account) {
  const { instrument, book } = market;
  if (instrument && instrument.symbol !== shownSymbol) {
    // One instrument's numbers are a costly mistake in another.
    if (shownSymbol) for (const name of NUMBERS) fields[name].value = "";
    shownSymbol = instrument.symbol;
    tell("");
  }
  reviewReject();
  fields.stop.closest(".stepped").hidden = !stopped();
  fields.price.closest(".stepped").hidden = !limited();
  fields.spend.parentElement.hidden = !maySpend();
  fields.unseen.parentElement.hidden = !limited();
  fields.style.querySelector("[value=OPG]").disabled = book.phase !== "auction";
  setText(byId("phase-note"), PHASE_NOTES[book.phase] ?? "");
  setText(byId("submit"), `${buying() ? "Buy" : "Sell"} ${instrument?.symbol ?? ""}`);
  byId("submit").disabled = !(session.live && instrument);
  if (!instrument) return;
  const { tick, lot, rules } = instrument;
  fields.price.placeholder = fields.stop.placeholder = rules.tick
    ? `tick ${instrument.showPrice(tick)}`
    : plain(0n, instrument.priceDecimals);
  fields.quantity.placeholder = rules.lot
    ? `lot ${instrument.showQuantity(lot)}`
    : plain(0n, instrument.quantityDecimals);
  drawAmounts(instrument, account);
}

/** Too little is only pointed out, since the exchange alone knows an account's credit. */
function drawAmounts(instrument, account) {
  const price = limited() ? instrument.price(typed("price")) : null;
  const quantity = instrument.quantity(typed("quantity"));
  const valued = price > 0n && quantity > 0n;
  setText(byId("value"), valued ? instrument.showCash(price * quantity) : DASH);
  const asset = buying() ? instrument.rules.quote : instrument.rules.base;
  byId("funds").hidden = !asset;
  if (!asset) return;
  let needed = null;
  if (spending()) needed = instrument.withFee(toMoney(typed("spend")), ["taker_fee"]);
  else if (buying() && valued) needed = instrument.withFee(instrument.worth(price, quantity));
  else if (!buying() && quantity > 0n) needed = toMoney(typed("quantity"));
  const free = account.free(asset);
  const show = (amount) => (amount === null ? DASH : instrument.showAsset(asset, amount));
  setText(byId("needed"), show(needed));
  setText(byId("free"), show(free));
  byId("free").classList.toggle("warn", needed !== null && free !== null && needed > free);
}

async function send(session, market, account) {
  const { instrument } = market;
  const side = fields.side.value;
  const price = instrument.price(typed("price"));
  const size = fields.quantity.value;
  // The size goes, so that the same order is never sent twice by a second Enter.
  const clearSize = () => {
    if (fields.quantity.value !== size) return;
    fields.quantity.value = fields.spend.value = "";
    sent = true;
  };
  try {
    const order = readOrder(market);
    if (!(await confirm(market, side, order))) return;
    // The question may have outlasted the connection, and before its login a new one is a guest's.
    if (!session.live) return tell("The connection was lost, so nothing was sent.", "warn");
    tell("Sending…");
    const line = ["O", "", side, instrument.symbol, order.quantity, order.price, ...order.options];
    const answer = await session.ask(line.join(","));
    tell(`✓ Order ${answer.at(-1)[2]} accepted`, "up");
    clearSize();
  } catch (error) {
    tolerate(error);
    if (error.code !== "lost")
      return tellReject(explain(error), reasonOf(error.code, { side, price }, market, account));
    tell("The connection was lost. Check your orders and fills before you send it again.", "warn");
    clearSize();
  }
}

function readOrder(market) {
  const stop = stopped() && readPositive(fields.stop);
  const price = limited()
    ? readPositive(fields.price, "; to trade at any price, choose the type Market")
    : "MKT";
  const spend = spending() && readPositive(fields.spend);
  const quantity =
    spend && !typed("quantity") ? mostFor(spend, market) : readPositive(fields.quantity);
  // Any other market order would be dropped at once in an auction.
  const opening = fields.type.value === "market" && market.book.phase === "auction" && !spend;
  const options = [
    stop && `stop=${stop}`,
    spend && `spend=${spend}`,
    fields.style.value || (opening && "OPG"),
    limited() && fields.unseen.checked && "HIDDEN",
  ];
  return { stop, price, quantity, options: options.filter(Boolean) };
}

/** The exchange wants a size beside spend=, as a cap: here, what the sum buys at the best ask. */
function mostFor(spend, { instrument, book }) {
  if (!book.asks.length) throw new Refusal("", "Nobody offers to sell, so give a size too");
  const lots = (toMoney(spend) ?? 0n) / instrument.worth(book.asks[0].price, instrument.lot);
  if (lots === 0n) throw new Refusal("", "That sum does not buy one lot at the best ask");
  return plain(lots * instrument.lot, instrument.quantityDecimals);
}

function confirm(market, side, { stop, price, quantity }) {
  const { instrument } = market;
  if (price !== "MKT")
    return confirmPrice(
      market,
      instrument,
      instrument.price(price),
      stop && instrument.price(stop),
    );
  return Boolean(stop) || confirmSweep(market, side, instrument.quantity(quantity));
}
