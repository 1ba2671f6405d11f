// Small changes to the document. All text goes in as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** A row of the ladder, the tape or the list of markets. */
export const makeRow = (tag) =>
  make(tag, { className: "row" }, make("span"), make("span"), make("span"));

export const tableRow = (cells) =>
  make("tr", {}, ...Array.from({ length: cells }, () => make("td")));

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setCells(row, texts) {
  texts.forEach((text, index) => setText(row.children[index], text));
}

/** Green above zero and red below. Its text must say the same. */
export function setTone(element, amount) {
  element.classList.toggle("up", amount > 0);
  element.classList.toggle("down", amount < 0);
}

/** Keeps one child for each key, so a row under the pointer or the focus stays the same row. */
export function setRows(parent, items, keyOf, create, update) {
  const spare = new Map(Array.from(parent.children, (row) => [row.dataset.key, row]));
  const rows = items.map((item, index) => {
    const key = String(keyOf(item, index));
    let row = spare.get(key);
    if (!spare.delete(key)) {
      row = create(item);
      row.dataset.key = key;
    }
    update(row, item);
    return row;
  });
  for (const row of spare.values()) row.remove();
  let next = parent.firstElementChild;
  for (const row of rows) {
    if (row === next) next = next.nextElementSibling;
    else parent.insertBefore(row, next);
  }
}

export function setOptions(select, texts) {
  setRows(
    select,
    texts,
    (text) => text,
    (text) => make("option", {}, text),
    () => {},
  );
}

const two = (number) => String(number).padStart(2, "0");

export function clockText(ms) {
  const time = new Date(ms);
  return `${two(time.getHours())}:${two(time.getMinutes())}:${two(time.getSeconds())}`;
}

export function dateText(ms) {
  const time = new Date(ms);
  return `${time.getFullYear()}-${two(time.getMonth() + 1)}-${two(time.getDate())}`;
}
