// A keyboard scanner types a code, and ends it with Enter or Tab.

import { $ } from "./dom.js";
import { addScan } from "./scans.js";
import { tell } from "./sheet.js";

// Keys before such a pause may be stray ones, or the code's own start.
const PAUSE_MILLISECONDS = 2000;

function isEnd(event) {
  return event.key === "Enter" || event.key === "Tab";
}

function isLetter(event) {
  const isShortcut = (event.ctrlKey && !event.altKey) || event.metaKey;
  return /^\S$/u.test(event.key) && !isShortcut;
}

/** Makes a listener for keys. At Enter or Tab it empties the field, and gives `onCode` a scan. */
export function readCodes(field, onCode) {
  let lastKeyAt = 0;
  let beforePause = "";
  return (event) => {
    if (document.activeElement !== field) {
      return;
    }
    if (isEnd(event) && field.value !== "") {
      event.preventDefault();
      const code = field.value;
      const hasPause = beforePause !== "" && code.startsWith(beforePause);
      const afterPause = hasPause ? code.slice(beforePause.length) : "";
      field.value = "";
      beforePause = "";
      onCode({ code, afterPause });
    } else if (event.timeStamp - lastKeyAt > PAUSE_MILLISECONDS) {
      beforePause = field.value;
    }
    lastKeyAt = event.timeStamp;
  };
}

/** On the driver's screen, a scanner's keys must reach its field, and its Enter no button. */
export function listenToScanner() {
  const field = $("code");
  addEventListener("keydown", (event) => {
    const goesOn = field.value !== "" && (isEnd(event) || event.key === " ");
    if (!event.target.matches("input") && (isLetter(event) || goesOn)) {
      field.focus({ preventScroll: true });
    }
  });
  addEventListener("keydown", readCodes(field, addScan));

  // Some scanners write into the field with no keys, and a second Enter must press nothing.
  addEventListener("click", (event) => {
    const isByPointer = event.detail > 0;
    if (isByPointer && !event.target.closest("input, label, .typed, #login")) {
      field.focus({ preventScroll: true });
    }
  });
  field.focus({ preventScroll: true });
}

/** On a belt's other screens, a scan is kept for the driver's, and its Enter saves no form. */
export function keepStrayScans() {
  let code = "";
  addEventListener("keydown", (event) => {
    if (event.target.matches("#settings input") && event.key === "Enter") {
      event.preventDefault();
      tell("Nothing was saved.", "To save the settings, press Save. To scan a box, go to Advice.");
    } else if (event.target.matches("input, select")) {
      code = "";
    } else if (isLetter(event) || (event.key === " " && code !== "")) {
      event.preventDefault();
      code += event.key;
    } else if (isEnd(event) && code !== "") {
      event.preventDefault();
      addScan({ code });
      tell(`The scan “${code}” is kept.`, "It is recorded when you go back to Advice.");
      code = "";
    }
  });
}
