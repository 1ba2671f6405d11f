// Joins the session, the market and the account to the panels, which draw on animation frames.

import { Account } from "./account.js";
import { AdminAccounts } from "./admin-accounts.js";
import { AdminMarkets } from "./admin-markets.js";
import { amend } from "./amend.js";
import { drawBlotter, setUpBlotter } from "./blotter.js";
import { drawCandles, setUpCandles } from "./candles.js";
import { showMoney } from "./decimal.js";
import { drawDepth, setUpDepth } from "./depth.js";
import { byId, setText } from "./dom.js";
import { drawMarkets, drawPicker, drawQuote, drawStatus, setUpHeader } from "./header.js";
import { drawLadder, setUpLadder } from "./ladder.js";
import { followSession, setUpLogin } from "./login.js";
import { Market } from "./market.js";
import { drawNotices, notify } from "./notices.js";
import { Ranking } from "./ranking.js";
import { Session } from "./session.js";
import { drawTape } from "./tape.js";
import { drawTicket, fillTicket, setUpTicket } from "./ticket.js";
import { Views } from "./views.js";
import { explain, tolerate } from "./wire.js";

/** Each panel, behind the parts of the state that it shows. */
const PANELS = [
  [["session", "symbols"], () => drawStatus(session, market)],
  [["symbols", "book", "trades"], () => drawQuote(market)],
  [["symbols"], () => drawPicker(market)],
  [["symbols", "trades"], () => drawMarkets(market)],
  [["book", "trades", "account", "ladder"], () => drawBook()],
  [["book", "depth"], () => drawDepth(market)],
  [["trades"], () => drawTape(market)],
  [["candles"], () => drawCandles(market)],
  [["session", "symbols", "book", "account", "ticket"], () => drawTicket(session, market, account)],
  [["session", "symbols", "trades", "account"], () => drawBlotter(session, market, account)],
  [["session", "symbols", "admin"], () => views.current === "admin" && drawAdmin()],
  [["session", "symbols", "ranking"], () => views.current === "ranking" && ranking.draw()],
  [["notices"], drawNotices],
];

const DROP_REASONS = {
  unfilled: "not filled",
  funds: "not enough funds",
  settled: "the market was settled",
  suspended: "your account is suspended",
};

const drawBook = () => drawLadder(market, account.orders, !session.needsSecret);

function drawAdmin() {
  const { barred, trouble } = adminAccounts.poller;
  const closed = Boolean(trouble) || session.state === "login";
  byId("admin").classList.toggle("barred", closed);
  setText(byId("admin-trouble"), (!barred && trouble) || "Log in as an admin to run the market.");
  adminMarkets.draw();
  adminAccounts.draw();
}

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
    if (session.state !== "lost") {
      market.restart();
      adminAccounts.forget();
      ranking.forget();
      views.findAllowed();
    }
    if (session.live) account.refresh();
    followSession(session);
    followView();
  },
  heard: (fields, answering) =>
    fields[0] === "B" ? market.hearBook(fields) : account.hear(fields, answering),
  resumeOptions: () => account.resumeOptions(),
  loggedIn: (answer) => account.loggedIn(answer),
  historyChanged() {
    account.forget();
    say("The exchange no longer has your earlier reports; it may have started afresh.");
  },
});

const market = new Market(session, (part) => {
  account.setFunded(market.assets.size > 0);
  changed(part);
});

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
  paid: ({ asset, total }) =>
    say(`Your ${asset} balance is now ${showMoney(total, market.assets.get(asset))}`),
  dropped: (id, quantity, reason) =>
    say(`Order ${id}: ${quantity} dropped (${DROP_REASONS[reason] ?? reason})`),
});

const views = new Views(session, followView);
const adminAccounts = new AdminAccounts(session, market, () => changed("admin"));
const adminMarkets = new AdminMarkets(session, market, () => changed("admin"), say);
const ranking = new Ranking(session, market, views, () => changed("ranking"), say);

/** Only the page on show reads what it needs. */
function followView() {
  const shows = (view) => session.live && views.current === view;
  market.watch(views.current === "trade");
  adminAccounts.start(shows("admin"));
  adminMarkets.poller.start(shows("admin"));
  ranking.poller.start(shows("ranking"));
  changed("session");
}

/**
 * The second half of a double click would repeat an act, or hit whatever the first has put under
 * the pointer: a confirmation, or the next order's Cancel. Only a field's steps are meant to repeat.
 */
function dropSecondClick(event) {
  if (event.detail < 2 || !event.target.closest("button:not(.stepped > *)")) return;
  event.preventDefault();
  event.stopPropagation();
}

function chooseFromAddress() {
  market.choose(location.hash.slice(1).toUpperCase());
}

setUpHeader((symbol) => location.replace(`#${symbol}`));
setUpCandles(
  (interval) => market.chooseInterval(interval),
  () => changed("candles"),
);
setUpDepth(() => changed("depth"));
setUpTicket(session, market, account, () => changed("ticket"));
setUpLadder(
  (side, level) => {
    if (market.instrument) fillTicket(market.instrument, side, level);
    changed("ticket");
  },
  () => changed("ladder"),
);
setUpBlotter(
  account,
  (line) =>
    session.ask(line).catch((error) => {
      tolerate(error);
      say(`Cancel: ${explain(error)}`);
    }),
  async (order) => (await amend(session, market, order)) && say(`Order ${order.id} amended`),
);
setUpLogin(session, (name, secret) => {
  if (!name) account.forget();
  session.logIn(name, secret);
});

addEventListener("click", dropSecondClick, { capture: true });
addEventListener("hashchange", chooseFromAddress);
addEventListener("pagehide", () => account.save());
chooseFromAddress();
views.follow();
session.connect();
