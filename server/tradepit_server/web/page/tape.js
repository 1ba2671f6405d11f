// The newest trades, each marked with the side that took it.

import { byId, clockText, makeRow, setCells, setRows, setTone } from "./dom.js";

export function drawTape({ instrument, trades }) {
  setRows(
    byId("tape"),
    trades,
    (_, rank) => rank,
    () => makeRow("li"),
    (row, trade) => {
      const price = `${trade.bought ? "▲" : "▼"} ${instrument.showPrice(trade.price)}`;
      setCells(row, [price, instrument.showQuantity(trade.quantity), clockText(trade.time)]);
      setTone(row, trade.bought ? 1 : -1);
    },
  );
}
