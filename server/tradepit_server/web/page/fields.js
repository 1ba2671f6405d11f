// Text fields whose values go into a line, and the keys and buttons that step a number.

import { isPlainNumber, plain, toUnits } from "./decimal.js";
import { make } from "./dom.js";
import { Refusal } from "./wire.js";

/** A labelled input. */
export function makeField(label, properties) {
  const input = make("input", { inputMode: "decimal", maxLength: 60, ...properties });
  return make("label", { className: "field" }, label, input);
}

function refuse(input, words) {
  input.focus();
  throw new Refusal("", `${input.labels[0].textContent.trim()} ${words}`);
}

/** A comma would become another field of the line. */
export function readText(input) {
  const text = input.value.trim();
  if (text.includes(",")) refuse(input, "cannot hold a comma");
  return text;
}

export function readNumber(input) {
  const text = input.value.trim();
  if (!isPlainNumber(text)) refuse(input, "takes a plain number, such as 1250 or 10.5");
  return text;
}

/** The exchange's own reject of a price of 0 speaks of MKT. */
export function readPositive(input, hint = "") {
  const text = readNumber(input);
  if (!/[1-9]/.test(text)) refuse(input, `must be above zero${hint}`);
  return text;
}

export const bySize = ({ lot, quantityDecimals }) => ({ step: lot, decimals: quantityDecimals });

export const byPrice = ({ tick, priceDecimals }, start) => ({
  step: tick,
  decimals: priceDecimals,
  start,
});

/**
 * Gives a field buttons, and lets them and the up and down keys move it to the next multiple.
 * scale() gives the step, the decimals, and where an empty field starts.
 */
export function addSteps(field, scale) {
  const input = field.control;
  const move = (up) => {
    const { step, decimals, start } = scale() ?? {};
    if (!step) return;
    const from = toUnits(input.value.trim(), decimals) ?? start ?? 0n;
    const next = (up ? from / step + 1n : (from - 1n) / step) * step;
    if (next <= 0n) return;
    input.value = plain(next, decimals);
    input.dispatchEvent(new Event("input", { bubbles: true }));
  };
  input.addEventListener("keydown", (event) => {
    if (event.key !== "ArrowUp" && event.key !== "ArrowDown") return;
    event.preventDefault();
    move(event.key === "ArrowUp");
  });
  const name = field.textContent.trim().toLowerCase();
  const button = (sign, verb, up) => {
    const ariaLabel = `${verb} the ${name}`;
    return make(
      "button",
      { type: "button", tabIndex: -1, ariaLabel, onclick: () => move(up) },
      sign,
    );
  };
  const row = make("div", { className: "stepped" });
  field.replaceWith(row);
  row.append(field, button("−", "Lower", false), button("+", "Raise", true));
  return row;
}
