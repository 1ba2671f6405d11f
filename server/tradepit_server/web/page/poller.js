// Reads what a page shows again and again, but only while that page is on show.

import { Pacer } from "./pacer.js";
import { explain, tolerate } from "./wire.js";

const REST_MS = 100;

export class Poller {
  /** Why the last read failed. */
  trouble = "";
  /** The account's role is too low, so nothing is asked until the next start(). */
  barred = false;
  #on = false;
  #pacer;

  constructor(everyMs, read, changed) {
    this.#pacer = new Pacer(REST_MS, async () => {
      if (!this.#on || this.barred || document.hidden) return;
      try {
        await read();
        this.trouble = "";
      } catch (error) {
        tolerate(error);
        this.barred = error.code === "not-allowed";
        if (error.code !== "lost") this.trouble = explain(error); // the banner tells of that
      }
      changed();
    });
    setInterval(() => this.#pacer.idle && this.now(), everyMs);
  }

  start(on) {
    [this.#on, this.barred, this.trouble] = [on, false, ""];
    this.now();
  }

  now() {
    this.#pacer.want();
  }
}
