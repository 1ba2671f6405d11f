// Short messages that go away by themselves.

import { byId, make, setRows } from "./dom.js";

const KEPT = 3;
const SHOWN_MS = 5000;

let notices = [];
let count = 0;
let timer;

export function notify(text) {
  notices = [...notices, { id: ++count, text, until: performance.now() + SHOWN_MS }].slice(-KEPT);
}

export function drawNotices() {
  const now = performance.now();
  notices = notices.filter(({ until }) => until > now);
  setRows(
    byId("notices"),
    notices,
    ({ id }) => id,
    ({ text }) => make("li", {}, text),
    () => {},
  );
  clearTimeout(timer);
  if (notices.length) timer = setTimeout(drawNotices, notices[0].until - now);
}
