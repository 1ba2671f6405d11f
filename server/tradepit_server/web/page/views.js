// Which of the three pages is on show. They share one document, and so one login.

import { byId } from "./dom.js";
import { tolerate } from "./wire.js";

const VIEWS = ["trade", "admin", "ranking"];

export class Views {
  current = "trade";
  #allowed = new Set(["trade"]);
  #session;
  #changed;

  constructor(session, changed) {
    this.#session = session;
    this.#changed = changed;
    byId("views").addEventListener("click", (event) => {
      if (!event.target.href || event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      history.pushState(null, "", event.target.href + location.hash);
      this.follow();
    });
    addEventListener("popstate", () => this.follow());
  }

  /** Shows the one that the address names. */
  follow() {
    const named = location.pathname.split("/").at(-1);
    document.body.dataset.view = this.current = VIEWS.includes(named) ? named : "trade";
    this.#draw();
    this.#changed();
  }

  allows(view) {
    return this.#allowed.has(view);
  }

  /** No line tells an account its role, so it asks for what each page needs. */
  async findAllowed() {
    const session = this.#session;
    const may = (line) =>
      session.insist(line).then(
        () => true,
        (error) => {
          tolerate(error);
          return false;
        },
      );
    const admin = session.live && (!session.needsSecret || (await may("ACCOUNTS")));
    const ranking = session.live && (admin || (await may("RANKING")));
    this.#allowed = new Set(["trade", admin && "admin", ranking && "ranking"]);
    this.#draw();
  }

  #draw() {
    const links = [...byId("views").children];
    VIEWS.forEach((view, index) => {
      byId(view).hidden = view !== this.current;
      links[index].hidden = view !== this.current && !this.#allowed.has(view);
      links[index].ariaCurrent = view === this.current ? "page" : null;
    });
    byId("views").hidden = links.filter((link) => !link.hidden).length < 2;
  }
}
