// The ranking, laid out to fill a projector's screen, and as a file.

import { csvName, download } from "./csv.js";
import { MONEY_DECIMALS, pretty, rounded, toMoney } from "./decimal.js";
import { byId, make, setCells, setOptions, setRows, setText, setTone } from "./dom.js";
import { only } from "./holdings.js";
import { PHASES } from "./instrument.js";
import { Poller } from "./poller.js";
import { lasting } from "./storage.js";
import { explain, tolerate } from "./wire.js";

const EVERY_MS = 1000;
const LISTED = 60; // the file has them all
const LISTED_PRICES = 6;
const MOVE_SHOWN_MS = 10000;

const [assetPicker, tradersOnly] = [byId("ranking-asset"), byId("traders-only")];

export class Ranking {
  poller;
  #session;
  #market;
  #knowsRoles;
  #ranks = [];
  #moves = new Map(); // by name: { by, until }

  constructor(session, market, views, changed, say) {
    this.#knowsRoles = () => session.needsSecret && views.allows("admin");
    this.#session = session;
    this.#market = market;
    this.poller = new Poller(EVERY_MS, () => this.#follow(), changed);
    tradersOnly.checked = Boolean(lasting.get("traders-only"));
    for (const control of [assetPicker, tradersOnly]) {
      control.addEventListener("change", () => {
        lasting.set("traders-only", tradersOnly.checked);
        this.forget();
        this.poller.now();
      });
    }
    byId("download").addEventListener("click", () =>
      this.#download().catch((error) => {
        tolerate(error);
        say(`Download: ${explain(error)}`);
      }),
    );
    byId("full-screen").hidden = !document.fullscreenEnabled;
    byId("full-screen").addEventListener("click", () =>
      document.fullscreenElement
        ? document.exitFullscreen()
        : document.documentElement.requestFullscreen(),
    );
  }

  forget() {
    [this.#ranks, this.#moves] = [[], new Map()];
  }

  async #read() {
    const line = assetPicker.value ? `RANKING,${assetPicker.value}` : "RANKING";
    const ranks = only("RANK", await this.#session.insist(line)).map(([, place, name, worth]) => ({
      place: Number(place),
      name,
      worth,
    }));
    if (!tradersOnly.checked || !this.#knowsRoles()) return ranks;
    const accounts = only("ACCOUNT", await this.#session.insist("ACCOUNTS"));
    const admins = new Set(
      accounts.filter(([, , role]) => role === "admin").map(([, name]) => name),
    );
    const left = ranks.filter(({ name }) => admins.has(name));
    const ahead = (place) => left.filter((admin) => admin.place < place).length;
    return ranks
      .filter(({ name }) => !admins.has(name))
      .map((rank) => ({ ...rank, place: rank.place - ahead(rank.place) }));
  }

  async #follow() {
    const choice = () => `${assetPicker.value} ${tradersOnly.checked}`;
    const asked = choice();
    const ranks = await this.#read();
    if (asked !== choice()) return this.poller.now();
    const now = performance.now();
    const before = new Map(this.#ranks.map(({ name, place }) => [name, place]));
    for (const [name, { until }] of this.#moves) if (until < now) this.#moves.delete(name);
    for (const { name, place } of ranks.slice(0, LISTED)) {
      const by = before.get(name) - place;
      if (by) this.#moves.set(name, { by, until: now + MOVE_SHOWN_MS });
    }
    this.#ranks = ranks;
  }

  /** It asks afresh, so that a settlement of a moment ago is in the file. */
  async #download() {
    const rows = (await this.#read()).map(({ place, name, worth }) => [
      place,
      csvName(name),
      worth,
    ]);
    download("ranking.csv", [["place", "name", "worth"], ...rows]);
  }

  draw() {
    const { barred, trouble } = this.poller;
    const assets = [...this.#market.assets.keys()];
    if (assets.length) setOptions(assetPicker, assets);
    assetPicker.parentElement.hidden = assets.length === 0;
    tradersOnly.parentElement.hidden = !this.#knowsRoles();
    byId("download").disabled = barred || !this.#session.live;
    const shown = trouble ? [] : this.#ranks.slice(0, LISTED);
    const more = this.#ranks.length > LISTED ? `the first ${LISTED} of ${this.#ranks.length}` : "";
    setText(byId("rank-count"), more);
    byId("ranks").dataset.empty = barred
      ? "The ranking is for admins, unless the config sets public_ranking."
      : trouble || "Nobody is ranked yet";
    this.#drawRanks(shown);
    this.#drawPrices();
  }

  #drawRanks(shown) {
    const columns = shown.length > 36 ? 4 : Math.ceil(shown.length / 12) || 1;
    byId("ranks").style.setProperty("--columns", columns);
    byId("ranks").style.setProperty("--rows", Math.max(8, Math.ceil(shown.length / columns)));
    // Cents are enough from the back of a room, unless the sums are small.
    const large = shown.some(({ worth }) => Math.abs(Number(worth)) >= 100);
    const exact = Math.max(2, ...shown.map(({ worth }) => worth.split(".")[1]?.length ?? 0));
    const decimals = Math.min(exact, large ? 2 : 6);
    const me = this.#session.name.normalize().toLowerCase();
    setRows(
      byId("ranks"),
      shown,
      ({ name }) => name,
      () => make("li", {}, make("span"), make("bdi"), make("small"), make("span")),
      (row, { place, name, worth }) => {
        const by = this.#moves.get(name)?.by ?? 0;
        const move = by ? `${by > 0 ? "▲" : "▼"}${Math.abs(by)}` : "";
        const amount = rounded(toMoney(worth), MONEY_DECIMALS - decimals);
        setCells(row, [String(place), name, move, pretty(amount, decimals)]);
        row.children[1].style.setProperty("--letters", name.length);
        setTone(row.children[2], by);
        row.classList.toggle("first", place <= 3);
        row.ariaCurrent = String(name === me);
      },
    );
  }

  #drawPrices() {
    setRows(
      byId("prices"),
      [...this.#market.instruments.values()].slice(0, LISTED_PRICES),
      ({ symbol }) => symbol,
      () => make("li", {}, make("span"), make("strong"), make("small", { className: "warn" })),
      (row, one) => {
        const phase = one.phase === "open" ? "" : PHASES[one.phase];
        setCells(row, [one.symbol, one.last ? one.showPrice(one.last) : "", phase]);
      },
    );
  }
}
