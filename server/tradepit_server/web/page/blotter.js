// My open orders, positions and fills.

import { DASH, pretty, signed } from "./decimal.js";
import { byId, clockText, make, setCells, setRows, setText, setTone } from "./dom.js";

const LISTED_ORDERS = 200; // the newest

const tableRow = (cells) => make("tr", {}, ...Array.from({ length: cells }, () => make("td")));
const sideText = (side) => ({ B: "Buy", S: "Sell" })[side] ?? DASH;

/** cancel(line) sends it. */
export function setUpBlotter(cancel) {
  byId("cancel-all").addEventListener("click", () => cancel("C,ALL"));
  byId("orders").addEventListener("click", ({ target }) => {
    if (target.matches("button")) cancel(`C,id=${target.closest("tr").dataset.key}`);
  });
}

export function drawBlotter(session, market, account) {
  const count = account.orders.length;
  const more = count > LISTED_ORDERS ? `, the newest ${LISTED_ORDERS} shown` : "";
  setText(
    byId("order-count"),
    account.trouble || (count ? `(${pretty(BigInt(count), 0)}${more})` : ""),
  );
  byId("cancel-all").disabled = !session.live || !(count || account.trouble);
  const known = (items) =>
    items
      .map((item) => ({ ...item, instrument: market.named(item.symbol) }))
      .filter(({ instrument }) => instrument);
  drawOrders(known(account.orders.slice(-LISTED_ORDERS).reverse()), session.live);
  drawPositions(known(account.positions), market);
  drawFills(known(account.fills));
}

function drawOrders(orders, live) {
  const create = ({ id }) => {
    const row = tableRow(7);
    row.lastChild.append(
      make("button", { className: "quiet", ariaLabel: `Cancel order ${id}` }, "Cancel"),
    );
    return row;
  };
  setRows(
    byId("orders"),
    orders,
    ({ id }) => id,
    create,
    (row, { id, instrument, side, quantity, price, options }) => {
      const limit = instrument.price(price);
      const size = instrument.showQuantity(instrument.quantity(quantity));
      const type = [limit ? "Limit" : "Market", ...options].join(" ");
      setCells(row, [
        id,
        instrument.symbol,
        sideText(side),
        type,
        size,
        limit ? instrument.showPrice(limit) : price,
      ]);
      setTone(row, side === "B" ? 1 : -1);
      row.querySelector("button").disabled = !live;
    },
  );
}

function drawPositions(positions, market) {
  setRows(
    byId("positions"),
    positions,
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

function drawFills(fills) {
  setRows(
    byId("fills"),
    fills,
    ({ trade, side }) => trade + side,
    () => tableRow(5),
    (row, fill) => {
      const { instrument, side, time } = fill;
      const { quantity, price } = instrument.amounts(fill);
      const amounts = [instrument.showQuantity(quantity), instrument.showPrice(price)];
      setCells(row, [time ? clockText(time) : DASH, instrument.symbol, sideText(side), ...amounts]);
      setTone(row, { B: 1, S: -1 }[side] ?? 0);
    },
  );
}
