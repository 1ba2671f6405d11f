// The dialog that asks for an account.

import { byId, setText } from "./dom.js";

const dialog = byId("login");
const { account, secret } = byId("login-form").elements;

/** logIn(name, secret); both are empty to log out. */
export function setUpLogin(session, logIn) {
  byId("who").addEventListener("click", () => open(session));
  byId("login-close").addEventListener("click", () => dialog.close());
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
    secret.value = "";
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
  account.value = name;
  dialog.showModal();
  (needsSecret && name ? secret : account).focus();
}
