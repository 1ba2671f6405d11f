// A CSV file for a spreadsheet.

const MONTH =
  "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|" +
  "oct(ober)?|nov(ember)?|dec(ember)?)";
const CHANGED_BY_A_SPREADSHEET = new RegExp(
  [
    "^[=+\\-@\\t\\r]", // a formula
    "^(0\\d+|\\d{12,})$", // a number that loses digits
    "^\\d[\\d./-]*[./e-][\\d./-]*$", // a number or a date that is written anew
    `^(${MONTH}[./-]?\\d+|\\d+[./-]?${MONTH}[./-]?\\d*|true|false)$`,
  ].join("|"),
  "i",
);

/** In quotes, and behind a `'` if a spreadsheet would run it or turn it into something else. */
export function csvName(name) {
  return `"${CHANGED_BY_A_SPREADSHEET.test(name) ? "'" : ""}${name.replaceAll('"', '""')}"`;
}

/** Without the byte-order mark, Excel would not read it as UTF-8. */
export function download(fileName, rows) {
  const text = rows.map((row) => `${row.join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
