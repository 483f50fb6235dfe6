// The address chooses the screen: the list of belts, ?new, or ?belt=NAME with &report or &settings.

import { belt } from "./belt.js";
import { $ } from "./dom.js";
import { showDriver } from "./driver.js";
import { showHome } from "./home.js";
import { showReport } from "./report.js";
import { keepStrayScans } from "./scanner.js";
import { pageOf } from "./server.js";
import { showNewBelt, showSettings } from "./settings.js";
import { guardTaps } from "./taps.js";

function start() {
  const query = new URLSearchParams(location.search);
  const name = query.get("belt");
  const isDriver = name !== null && !query.has("report") && !query.has("settings");
  $("startup").hidden = true;
  $("header").hidden = isDriver;
  guardTaps();

  if (name === null) {
    if (query.has("new")) {
      showNewBelt();
    } else {
      showHome();
    }
    return;
  }

  document.title = name;
  $("title").textContent = name;
  $("to-driver").href = pageOf(name);
  $("to-driver").hidden = false;
  belt.name = name;
  if (isDriver) {
    showDriver();
    return;
  }
  keepStrayScans();
  if (query.has("report")) {
    showReport(name);
  } else {
    showSettings(name);
  }
}

if (!window.isBrowserTooOld) {
  start();
}
