// Exact decimals. As in the engine, an amount is a count (a BigInt) of its smallest unit.

export const DASH = "–";

export const isPlainNumber = (text) => /^(\d+\.?\d*|\.\d+)$/.test(text);

/** Null unless the text is a number with no real digits past `decimals`. */
export function toUnits(text, decimals) {
  const digits = text?.replace(/^-/, "");
  if (!digits || !isPlainNumber(digits)) return null;
  const [whole, fraction = ""] = digits.split(".");
  if (/[1-9]/.test(fraction.slice(decimals))) return null;
  const units = BigInt(whole + fraction.slice(0, decimals).padEnd(decimals, "0"));
  return digits === text ? units : -units;
}

/** As the exchange takes it: 1234.50 */
export function plain(units, decimals) {
  const digits = String(units < 0n ? -units : units).padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return (
    (units < 0n ? "-" : "") + digits.slice(0, point) + (decimals ? "." : "") + digits.slice(point)
  );
}

/** For reading: 1,234.50. Zeros at the end go, down to `fewest` decimals. */
export function pretty(units, decimals, fewest = decimals) {
  if (units === null) return DASH;
  while (decimals > fewest && units % 10n === 0n) {
    units /= 10n;
    decimals -= 1;
  }
  return plain(units, decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

/** Balances and fees are exact to this many decimals. */
export const MONEY_DECIMALS = 30;

export const toMoney = (text) => toUnits(text, MONEY_DECIMALS);

export const showMoney = (amount, fewest = 0) => pretty(amount, MONEY_DECIMALS, fewest);

/** For a table: cut after six digits that count, but never before the cents, and marked if so. */
export function briefMoney(amount, fewest = 0) {
  const digits = String(amount < 0n ? -amount : amount).length;
  const dropped = Math.max(0, Math.min(digits - 6, MONEY_DECIMALS - 2));
  const unit = 10n ** BigInt(dropped);
  if (amount % unit === 0n) return showMoney(amount, fewest);
  return `${pretty(amount / unit, MONEY_DECIMALS - dropped)}…`;
}

/** With its last `dropped` digits rounded away. */
export const rounded = (units, dropped) =>
  ((units * 2n) / 10n ** BigInt(dropped) + (units < 0n ? -1n : 1n)) / 2n;

export const signed = (units, text) => (units > 0n ? "+" : "") + text;

/** Rounded to two decimals. */
export function percent(part, whole) {
  const hundredths = ((part * 20000n) / whole + (part < 0n ? -1n : 1n)) / 2n;
  return `${signed(hundredths, pretty(hundredths, 2))}%`;
}

export const larger = (a, b) => (a > b ? a : b);
export const smaller = (a, b) => (a < b ? a : b);
