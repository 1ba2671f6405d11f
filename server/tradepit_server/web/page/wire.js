// One WebSocket to the gateway. With MARK, `=,line` comes before the answer to that line.

const ANSWER_ENDS = new Set(["OK", "R", "I", "A", "X", "U", "PONG"]);
const PING_MS = 5000;
const SILENT_PINGS = 3; // then the connection counts as lost

/** `code` is a reject's code, or "lost" if no answer came. */
export class Refusal extends Error {
  constructor(code, text) {
    super(text);
    this.code = code;
  }
}

/** Lets a refusal pass, where trying again later is all there is to do. */
export function tolerate(error) {
  if (!(error instanceof Refusal)) throw error;
}

/** A refusal in words. */
export function explain({ code, message }) {
  if (code === "lost") return "No answer came, so check whether it was done before you try again.";
  const [, leader, text] = message.match(/^(?:leader=(\S*) )?(.*)/s);
  return [code, text].filter(Boolean).join(": ") + (leader ? ` (the leader is ${leader})` : "");
}

/** The `key=value` fields among those of a line. */
export const settings = (fields) =>
  Object.fromEntries(
    fields.filter((field) => field.includes("=")).map((field) => field.split("=")),
  );

const lost = () => new Refusal("lost", "the connection was lost before the answer came");

export class Wire {
  #socket;
  #events;
  #pinger;
  #sent = 0;
  #silentPings = 0;
  #waiting = new Map();
  #answering = null;

  /** `events` has opened(), heard(fields, is part of an answer) for every line, and closed(). */
  constructor(events) {
    const url = new URL("ws", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#events = events;
    this.#socket = new WebSocket(url);
    this.#socket.onopen = () => {
      this.#send("MARK");
      this.#send("DETAIL");
      events.opened();
    };
    this.#socket.onmessage = ({ data }) => {
      this.#silentPings = 0;
      for (const line of data.split("\n")) if (line) this.#hear(line.split(","));
    };
    this.#socket.onclose = () => this.#lose();
    this.#pinger = setInterval(() => this.#ping(), PING_MS);
  }

  /** Resolves to read(lines of the answer). `read` runs before any later line is heard. */
  ask(line, read = (lines) => lines) {
    if (this.#socket.readyState !== WebSocket.OPEN) return Promise.reject(lost());
    return new Promise((resolve, reject) => {
      this.#waiting.set(this.#send(line), { lines: [], read, resolve, reject });
    });
  }

  /** No event follows. */
  close() {
    clearInterval(this.#pinger);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    for (const { reject } of this.#waiting.values()) reject(lost());
    this.#waiting.clear();
  }

  #send(line) {
    this.#socket.send(`${line}\n`);
    return ++this.#sent;
  }

  #hear(fields) {
    if (fields[0] === "=") {
      this.#answering = Number(fields[1]);
      return;
    }
    const request = this.#waiting.get(this.#answering);
    this.#events.heard(fields, request !== undefined);
    if (!request) return;
    request.lines.push(fields);
    if (!ANSWER_ENDS.has(fields[0])) return;
    this.#waiting.delete(this.#answering);
    if (fields[0] === "R" || fields[0] === "I") {
      request.reject(new Refusal(fields[2], fields.slice(3).join(",")));
    } else {
      request.resolve(request.read(request.lines));
    }
  }

  #ping() {
    if (this.#silentPings++ >= SILENT_PINGS) this.#lose();
    else if (this.#socket.readyState === WebSocket.OPEN) this.#send("PING");
  }

  #lose() {
    this.close();
    this.#events.closed();
  }
}
