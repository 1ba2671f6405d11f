// Joins the session, the market and the account to the panels, which draw on animation frames.

import { Account } from "./account.js";
import { drawBlotter, setUpBlotter } from "./blotter.js";
import { drawCandles, setUpCandles } from "./candles.js";
import { drawDepth, setUpDepth } from "./depth.js";
import { drawMarkets, drawPicker, drawQuote, drawStatus, setUpHeader } from "./header.js";
import { drawLadder, setUpLadder } from "./ladder.js";
import { followSession, setUpLogin } from "./login.js";
import { Market } from "./market.js";
import { drawNotices, notify } from "./notices.js";
import { Session } from "./session.js";
import { drawTape } from "./tape.js";
import { drawTicket, explain, fillTicket, setUpTicket } from "./ticket.js";
import { tolerate } from "./wire.js";

/** Each panel, behind the parts of the state that it shows. */
const PANELS = [
  [["session", "symbols"], () => drawStatus(session, market)],
  [["symbols", "book", "trades"], () => drawQuote(market)],
  [["symbols"], () => drawPicker(market)],
  [["symbols", "trades"], () => drawMarkets(market)],
  [["book", "trades", "account", "ladder"], () => drawLadder(market, account.orders)],
  [["book", "depth"], () => drawDepth(market)],
  [["trades"], () => drawTape(market)],
  [["candles"], () => drawCandles(market)],
  [["session", "symbols", "ticket"], () => drawTicket(session, market)],
  [["session", "symbols", "trades", "account"], () => drawBlotter(session, market, account)],
  [["notices"], drawNotices],
];

let stale = new Set();

function changed(part) {
  if (stale.size === 0) requestAnimationFrame(draw);
  stale.add(part);
}

function draw() {
  const parts = stale;
  stale = new Set();
  for (const [shown, drawPanel] of PANELS) if (shown.some((part) => parts.has(part))) drawPanel();
}

function say(text) {
  notify(text);
  changed("notices");
}

const session = new Session({
  changed() {
    // While the connection is lost, the last that was known stays on show.
    if (session.state !== "lost") market.restart();
    if (session.live) account.refresh();
    followSession(session);
    changed("session");
  },
  heard: (fields) => (fields[0] === "B" ? market.hearBook(fields) : account.hear(fields)),
  resumeOptions: () => account.resumeOptions(),
  loggedIn: (answer) => account.loggedIn(answer),
  historyChanged() {
    account.forget();
    say("The exchange no longer has your earlier reports; it may have started afresh.");
  },
});

const market = new Market(session, changed);

const account = new Account(session, {
  changed: () => changed("account"),
  filled(fill) {
    const instrument = market.named(fill.symbol);
    if (!instrument) return;
    const price = instrument.showPrice(instrument.price(fill.price));
    say(
      `${fill.side === "B" ? "Bought" : "Sold"} ${fill.quantity} ${instrument.symbol} at ${price}`,
    );
  },
  dropped: (id, quantity, reason) => say(`Order ${id}: ${quantity} dropped (${reason})`),
});

function chooseFromAddress() {
  market.choose(location.hash.slice(1).toUpperCase());
}

setUpHeader((symbol) => location.replace(`#${symbol}`));
setUpCandles(
  (interval) => market.chooseInterval(interval),
  () => changed("candles"),
);
setUpDepth(() => changed("depth"));
setUpTicket(session, market, () => changed("ticket"));
setUpLadder(
  (side, level) => {
    if (market.instrument) fillTicket(market.instrument, side, level);
    changed("ticket");
  },
  () => changed("ladder"),
);
setUpBlotter((line) =>
  session.ask(line).catch((error) => {
    tolerate(error);
    say(`Cancel: ${explain(error)}`);
  }),
);
setUpLogin(session, (name, secret) => {
  if (!name) account.forget();
  session.logIn(name, secret);
});

addEventListener("hashchange", chooseFromAddress);
addEventListener("pagehide", () => account.save());
chooseFromAddress();
changed("session");
session.connect();
