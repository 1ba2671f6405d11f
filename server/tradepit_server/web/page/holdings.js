// An account's open orders, positions and balances: read from their listings, and shown in tables.

import { DASH, briefMoney, showMoney, signed, toMoney } from "./decimal.js";
import { clockText, dateText, make, setCells, setRows, setTone, tableRow } from "./dom.js";

export const LISTED_ORDERS = 200; // the newest

export const sideText = (side) => ({ B: "Buy", S: "Sell" })[side] ?? DASH;

export const only = (wanted, lines) => lines.filter(([kind]) => kind === wanted);

export const readOrders = (lines) =>
  only("L", lines).map(([, , id, side, symbol, quantity, price, ...options]) => ({
    id,
    side,
    symbol,
    quantity,
    price,
    options,
  }));

export const readPositions = (lines) =>
  only("POSITION", lines).map(([, symbol, net, cash]) => ({ symbol, net, cash }));

export const readBalances = (lines) =>
  only("BALANCE", lines).map(([, asset, total, held]) => ({
    asset,
    total: toMoney(total),
    free: toMoney(total) - toMoney(held),
  }));

/** Those whose instrument the page knows by now, each with it. */
export const withInstruments = (items, market) =>
  items
    .map((item) => ({ ...item, instrument: market.named(item.symbol) }))
    .filter(({ instrument }) => instrument);

/** act(action, order) for a click on one of the buttons of drawOrders. */
export function onOrderButton(body, orders, act) {
  body.addEventListener("click", ({ target }) => {
    const order =
      target.value && orders().find(({ id }) => id === target.closest("tr").dataset.key);
    if (order) act(target.value, order);
  });
}

function optionText(option) {
  if (!option.startsWith("expire=")) return option;
  const time = Date.parse(option.slice("expire=".length));
  return `until ${dateText(time) === dateText(Date.now()) ? clockText(time) : dateText(time)}`;
}

/** `actions` maps each button's word to whether an order can take it now. */
export function drawOrders(body, orders, market, actions) {
  const create = ({ id }) => {
    const row = tableRow(7);
    for (const value of Object.keys(actions)) {
      const ariaLabel = `${value} order ${id}`;
      row.lastChild.append(make("button", { className: "quiet", value, ariaLabel }, value));
    }
    return row;
  };
  const shown = withInstruments(orders.slice(-LISTED_ORDERS).reverse(), market);
  setRows(
    body,
    shown,
    ({ id }) => id,
    create,
    (row, order) => {
      const { id, instrument, side, quantity, price, options } = order;
      const limit = instrument.price(price);
      setCells(row, [
        id,
        instrument.symbol,
        sideText(side),
        [limit ? "Limit" : "Market", ...options.map(optionText)].join(" "),
        instrument.showQuantity(instrument.quantity(quantity)),
        limit ? instrument.showPrice(limit) : price,
      ]);
      setTone(row, side === "B" ? 1 : -1);
      for (const button of row.lastChild.children) button.disabled = !actions[button.value](order);
    },
  );
}

export function drawPositions(body, positions, market) {
  setRows(
    body,
    withInstruments(positions, market),
    ({ symbol }) => symbol,
    () => tableRow(4),
    (row, position) => {
      const { instrument } = position;
      const [net, cash] = [instrument.quantity(position.net), instrument.cash(position.cash)];
      const last = market.lastPrice(instrument);
      const profit = last === null ? null : cash + net * last;
      const amounts = [signed(net, instrument.showQuantity(net)), instrument.showCash(cash)];
      setCells(row, [instrument.symbol, ...amounts, signed(profit, instrument.showCash(profit))]);
      setTone(row, profit);
    },
  );
}

export function quotesFirst(balances, market) {
  const assets = [...market.assets.keys()];
  return [...balances].sort((a, b) => assets.indexOf(a.asset) - assets.indexOf(b.asset));
}

export function drawBalances(body, balances, market) {
  setRows(
    body,
    quotesFirst(balances, market),
    ({ asset }) => asset,
    () => tableRow(3),
    (row, { asset, total, free }) => {
      const fewest = market.assets.get(asset);
      setCells(row, [asset, briefMoney(total, fewest), briefMoney(free, fewest)]);
      row.title = `${showMoney(total)} ${asset}, of which ${showMoney(free)} is free`;
    },
  );
}
