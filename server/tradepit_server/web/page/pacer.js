// Runs a refresh when it is wanted, but one at a time and with a rest in between.

const LONGEST_REST_MS = 1000;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Pacer {
  #work;
  #restMs;
  #wanted = false;
  #running = false;

  constructor(restMs, work) {
    this.#restMs = restMs;
    this.#work = work;
  }

  get idle() {
    return !this.#running;
  }

  async want() {
    this.#wanted = true;
    if (this.#running) return;
    this.#running = true;
    try {
      while (this.#wanted) {
        this.#wanted = false;
        const began = performance.now();
        await this.#work();
        // What takes long costs the exchange more, or finds it busy.
        await sleep(
          Math.max(this.#restMs, Math.min(2 * (performance.now() - began), LONGEST_REST_MS)),
        );
      }
    } finally {
      this.#running = false;
    }
  }
}
