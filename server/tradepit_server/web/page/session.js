// Stays connected and logged in. The secret lives in this object only, so a reload forgets it.

import { sleep } from "./pacer.js";
import { lasting } from "./storage.js";
import { Refusal, Wire, settings, tolerate } from "./wire.js";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 3000;
const RATE_LIMIT_REST_MS = 2000; // so that a program on the same account keeps most of its limit
const FETCH_TIMEOUT_MS = 10000;

/** On an open exchange a name needs no secret, and it keeps the orders across a reload. */
function ownName() {
  const bytes = crypto.getRandomValues(new Uint8Array(5));
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return lasting.get("name") ?? `web-${hex}`;
}

/** Only an exchange with accounts refuses a stranger this, which changes nothing. */
async function hasAccounts(wire) {
  try {
    await wire.ask("UNSUB");
    return false;
  } catch (error) {
    if (error.code === "not-allowed") return true;
    throw error;
  }
}

export class Session {
  /** "connecting", "login" (it waits for a person), "live" or "lost" */
  state = "connecting";
  needsSecret = false;
  name = "";
  loginError = "";
  #secret = "";
  #wire;
  #events;
  #retry;
  #retryMs = FIRST_RETRY_MS;

  /** `events` has changed(), heard(...), resumeOptions(), loggedIn(answer), historyChanged(). */
  constructor(events) {
    this.#events = events;
  }

  get live() {
    return this.state === "live";
  }

  connect() {
    clearTimeout(this.#retry);
    this.#wire?.close();
    const wire = new Wire({
      opened: () => this.#greet(wire).catch((error) => this.#turnedAway(error)),
      heard: this.#events.heard,
      closed: () => {
        this.#enter("lost");
        this.#retry = setTimeout(() => this.connect(), this.#retryMs * (0.5 + Math.random()));
        this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
      },
    });
    this.#wire = wire;
  }

  logIn(name, secret) {
    this.name = name;
    this.#secret = secret;
    this.loginError = "";
    this.#enter("connecting");
    this.connect(); // a connection takes one account
  }

  ask(line, read) {
    return this.#wire.ask(line, read);
  }

  /** Waits out the account's rate limit, but never goes over to another connection. */
  async insist(line, read) {
    const wire = this.#wire;
    for (;;) {
      try {
        return await wire.ask(line, read);
      } catch (error) {
        if (error.code !== "rate-limit") throw error;
        await sleep(RATE_LIMIT_REST_MS);
      }
    }
  }

  async fetch(path, query = {}) {
    const pair = new TextEncoder().encode(`${this.name}:${this.#secret}`);
    const basic = { Authorization: `Basic ${btoa(String.fromCharCode(...pair))}` };
    try {
      const response = await fetch(`${path}?${new URLSearchParams(query)}`, {
        // Without "omit", a 401 would raise the browser's own password prompt.
        ...(this.needsSecret && { headers: basic, credentials: "omit" }),
        signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
      });
      if (response.ok) return await response.json();
    } catch {
      // The same to the caller as a bad status.
    }
    throw new Refusal("lost", "the exchange does not answer");
  }

  async #greet(wire) {
    this.needsSecret = await hasAccounts(wire);
    this.#retryMs = FIRST_RETRY_MS;
    if (this.needsSecret && !this.#secret) {
      this.name ||= lasting.get("account") ?? "";
      this.#enter("login");
      return;
    }
    this.name ||= ownName();
    await this.#logIn(wire);
    lasting.set(this.needsSecret ? "account" : "name", this.name);
    this.#enter("live");
  }

  async #logIn(wire) {
    const login = ["LOGIN", this.name, ...(this.needsSecret ? [this.#secret] : [])];
    const read = ([ok]) => this.#events.loggedIn(settings(ok));
    try {
      await wire.ask([...login, ...this.#events.resumeOptions()].join(","), read);
    } catch (error) {
      // A standby that cannot resume says not-leader, and the page has no other server to ask.
      if (!["history-changed", "not-leader"].includes(error.code)) throw error;
      this.#events.historyChanged();
      await wire.ask(login.join(","), read);
    }
  }

  #turnedAway(error) {
    tolerate(error);
    if (error.code === "lost") return;
    this.#secret = "";
    // The reject of a malformed name begins with how to type LOGIN, and ends with the rule.
    const [, rule] = error.message.match(/; a name is (.*)/s) ?? [];
    this.loginError = rule ? `That cannot be an account's name. A name is ${rule}` : error.message;
    this.#enter("login");
  }

  #enter(state) {
    this.state = state;
    this.#events.changed();
  }
}
