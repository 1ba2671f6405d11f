// A question in front of the page: a confirmation, or a short form.

import { make, setText } from "./dom.js";
import { explain, tolerate } from "./wire.js";

/**
 * Resolves to whether the action was taken. submit(inputs by name) takes it. The dialog stays open
 * if that returns false, or throws a refusal, which it shows.
 */
export function ask({ title, text, fields = [], action, grave = false, submit = () => true }) {
  const error = make("p", { className: "error", role: "alert" });
  const go = make("button", { className: grave ? "primary grave" : "primary" }, action);
  const back = make("button", { className: "quiet", type: "button" }, "Go back");
  const words = [make("h2", {}, title), make("p", { className: "hint" }, text)];
  const form = make("form", { autocomplete: "off" }, ...words, ...fields, error, go, back);
  const dialog = make("dialog", { ariaLabel: title }, form);
  let busy = false;

  back.addEventListener("click", () => dialog.close());
  form.addEventListener("input", () => setText(error, ""));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      if ((await submit(form.elements)) !== false) dialog.close("done");
    } catch (refusal) {
      tolerate(refusal);
      setText(error, explain(refusal));
    } finally {
      busy = false;
    }
  });
  document.body.append(dialog);
  dialog.showModal();
  // A second Enter must not confirm what the first one asked for.
  if (fields.length) form.querySelector("input").select();
  else back.focus();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    });
  });
}
