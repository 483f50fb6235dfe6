// The list of belts.

import { $, make } from "./dom.js";
import { keepCalling, pageOf } from "./server.js";
import { rest } from "./taps.js";

export async function showHome() {
  $("home").hidden = false;
  let inUse;
  let putAway;
  try {
    inUse = await keepCalling("v1/belts", {}, sayTrouble);
    putAway = await keepCalling("v1/belts?put_away=true", {}, sayTrouble);
  } catch (failure) {
    $("home-status").textContent = `${failure.message} Reload the page.`;
    return;
  }

  $("home-status").textContent = inUse.length ? "" : "There is no belt yet.";
  $("belts").replaceChildren(...inUse.map((name) => makeRow(name, pageOf(name))));
  $("put-away").hidden = putAway.length === 0;
  $("belts-put-away").replaceChildren(
    ...putAway.map((name) => makeRow(name, pageOf(name, "report"))),
  );
  rest();
}

function sayTrouble(failure) {
  $("home-status").textContent = `${failure.message} Trying again…`;
}

function makeRow(name, address) {
  return make(
    "div",
    { className: "belt-row" },
    make("a", { className: "button belt-name", href: address, dir: "auto" }, name),
    make("a", { className: "button", href: pageOf(name, "report") }, "Report"),
    make("a", { className: "button", href: pageOf(name, "settings") }, "Settings"),
  );
}
