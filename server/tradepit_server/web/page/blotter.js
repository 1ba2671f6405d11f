// My open orders, balances, positions and fills.

import { canAmend } from "./amend.js";
import { DASH, briefMoney, pretty, toMoney } from "./decimal.js";
import { byId, clockText, setCells, setRows, setText, setTone, tableRow } from "./dom.js";
import {
  LISTED_ORDERS,
  drawBalances,
  drawOrders,
  drawPositions,
  onOrderButton,
  sideText,
  withInstruments,
} from "./holdings.js";

/** cancel(line) sends it. */
export function setUpBlotter(account, cancel, amend) {
  byId("cancel-all").addEventListener("click", () => cancel("C,ALL"));
  onOrderButton(
    byId("orders"),
    () => account.orders,
    (action, order) => (action === "Amend" ? amend(order) : cancel(`C,id=${order.id}`)),
  );
}

export function drawBlotter({ live }, market, account) {
  const count = account.orders.length;
  const more = count > LISTED_ORDERS ? `, the newest ${LISTED_ORDERS} shown` : "";
  setText(
    byId("order-count"),
    account.trouble || (count ? `(${pretty(BigInt(count), 0)}${more})` : ""),
  );
  byId("cancel-all").disabled = !live || !(count || account.trouble);
  drawOrders(byId("orders"), account.orders, market, {
    Amend: (order) => live && canAmend(order),
    Cancel: () => live,
  });
  document.body.classList.toggle("funded", market.assets.size > 0);
  drawBalances(byId("balances"), account.balances ?? [], market);
  drawPositions(byId("positions"), account.positions, market);
  drawFills(withInstruments(account.fills, market));
}

function drawFills(fills) {
  setRows(
    byId("fills"),
    fills,
    ({ trade, side }) => trade + side,
    () => tableRow(6),
    (row, fill) => {
      const { instrument, side, time, fee } = fill;
      const { quantity, price } = instrument.amounts(fill);
      setCells(row, [
        time ? clockText(time) : DASH,
        instrument.symbol,
        sideText(side),
        instrument.showQuantity(quantity),
        instrument.showPrice(price),
        fee ? briefMoney(toMoney(fee)) : DASH,
      ]);
      row.lastChild.title = fee ? `${fee} ${instrument.rules.quote ?? ""}` : "";
      setTone(row, { B: 1, S: -1 }[side] ?? 0);
    },
  );
}
