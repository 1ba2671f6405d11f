// The dialog that gives an open order, or a waiting stop, a new size and price.

import { isPlainNumber, plain } from "./decimal.js";
import { ask } from "./dialog.js";
import { addSteps, byPrice, bySize, makeField, readPositive } from "./fields.js";
import { confirmPrice } from "./warning.js";
import { Refusal, settings } from "./wire.js";

const TRIGGERS = { stop: "Stop", trail: "Trail" };

const triggerOf = ({ options }) => Object.keys(TRIGGERS).find((key) => settings(options)[key]);

/** A market order that waits for an auction has no price to give. */
export const canAmend = (order) => isPlainNumber(order.price) || Boolean(triggerOf(order));

/** Resolves to whether the order was amended. */
export function amend(session, market, order) {
  const instrument = market.named(order.symbol);
  const trigger = triggerOf(order);
  const limited = isPlainNumber(order.price);
  let open = order.quantity;

  const priceField = (label, name, text) => {
    const value = plain(instrument.price(text), instrument.priceDecimals);
    return addSteps(makeField(label, { name, value }), () => byPrice(instrument));
  };
  const fields = [
    trigger && priceField(TRIGGERS[trigger], trigger, settings(order.options)[trigger]),
    limited && priceField("Price", "price", order.price),
    addSteps(makeField("Size", { name: "quantity", value: open }), () => bySize(instrument)),
  ];

  async function submit(inputs) {
    const level = trigger && readPositive(inputs[trigger]);
    const price = limited ? readPositive(inputs.price) : order.price;
    const quantity = readPositive(inputs.quantity);
    const units = instrument.price(price);
    const stop = trigger === "stop" ? instrument.price(level) : null;
    const moved = units !== instrument.price(order.price);
    if (moved && !(await confirmPrice(market, instrument, units, stop))) return false;
    // With open=, a fill that comes while the dialog is open cannot enlarge the order.
    const options = [`open=${open}`, ...(trigger ? [`${trigger}=${level}`] : [])];
    try {
      return await session.ask(["M", `id=${order.id}`, quantity, price, ...options].join(","));
    } catch (error) {
      if (error.code === "unknown-order") throw new Refusal("", "This order is no longer open.");
      if (error.code !== "changed") throw error;
      open = error.message.match(/open=([\d.]+)/)?.[1] ?? open;
      throw new Refusal("", `It has changed meanwhile, and ${open} is open now. Check the size.`);
    }
  }

  return ask({
    title: `Amend order ${order.id}`,
    text:
      `${order.side === "B" ? "Buy" : "Sell"} ${order.symbol}. The size is what is to stay open. ` +
      (trigger ? "" : "A new price or a larger size goes to the back of the queue."),
    fields: fields.filter(Boolean),
    action: "Amend",
    submit,
  });
}
