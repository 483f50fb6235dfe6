// The server's key. It is traded for a cookie, and the page does not keep it.

import { $ } from "./dom.js";
import { rest } from "./taps.js";

const WRONG_KEY = "That is not the key.";

/** Shows the form. Calls that wait go on by themselves once it is answered. */
export function askForKey() {
  if (!$("login").hidden) {
    return;
  }
  $("login").hidden = false;
  $("key").focus();
  rest();
  $("login-form").onsubmit = async (event) => {
    event.preventDefault();
    const problem = await tryKey($("key").value.trim());
    $("login-problem").textContent = problem;
    if (!problem) {
      $("key").value = "";
      $("login").hidden = true;
      rest();
    }
  };
}

/** Gives what went wrong, or "" if the key is right. */
async function tryKey(key) {
  const fitsAHeader = /^[ -~]+$/.test(key);
  if (!fitsAHeader) {
    return WRONG_KEY;
  }
  const options = { method: "POST", headers: { Authorization: `Bearer ${key}` } };
  const response = await fetch("v1/session", options).catch(() => null);
  if (response?.status === 401) {
    return WRONG_KEY;
  }
  return response?.ok ? "" : "No connection to the server, so the key could not be tried.";
}
