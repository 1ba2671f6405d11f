// The dialog that asks for an account.
//
// It is made for password managers too. It is not modal, since that would disable the menus that
// they add to the page. What they fill in is not overwritten, and the secret stays in its field
// until the dialog has gone, which they take as the sign to save it.

import { byId, setText } from "./dom.js";

const dialog = byId("login");
const { account, secret } = byId("login-form").elements;

/** logIn(name, secret); both are empty to log out. */
export function setUpLogin(session, logIn) {
  byId("who").addEventListener("click", () => open(session));
  byId("login-close").addEventListener("click", () => dialog.close());
  dialog.addEventListener("keydown", ({ key }) => key === "Escape" && dialog.close());
  dialog.addEventListener("close", () => {
    if (dialog.open) return;
    secret.value = "";
    cover(false);
  });
  byId("logout").addEventListener("click", () => {
    dialog.close();
    logIn("", "");
  });
  byId("login-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const given = [account.value.trim(), secret.value.trim()];
    if (given.some((text) => text.includes(","))) {
      setText(byId("login-error"), "A name or a secret cannot hold a comma");
      return;
    }
    setText(byId("login-error"), "");
    logIn(...given);
  });
}

/** For each change of the session's state. */
export function followSession(session) {
  if (session.state === "login") open(session);
  else if (session.live) dialog.close();
}

function open({ needsSecret, name, loginError, live }) {
  const hint = needsSecret
    ? "This exchange has accounts. The page forgets the secret when it is closed or reloaded."
    : "This exchange is open: any name will do, and this browser remembers it.";
  setText(byId("login-hint"), hint);
  setText(byId("login-error"), loginError);
  secret.parentElement.hidden = secret.disabled = !needsSecret;
  byId("logout").hidden = !(needsSecret && live);
  if (dialog.open) return;
  if (!secret.value) account.value = name;
  cover(true);
  dialog.show();
  (needsSecret && account.value ? secret : account).focus();
}

function cover(covered) {
  for (const part of document.querySelectorAll("header, main")) part.inert = covered;
}
