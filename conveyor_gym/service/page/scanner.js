// A keyboard scanner types a code, and ends it with Enter or Tab.

import { $ } from "./dom.js";
import { addScan } from "./scans.js";

// Keys before such a pause may be stray ones, or the code's own start.
const PAUSE_MILLISECONDS = 2000;

export function listenToScanner() {
  const field = $("code");
  let lastKeyAt = 0;
  let beforePause = "";

  // Wherever the focus was, a scanner's keys must reach its field, and its Enter no button.
  addEventListener("keydown", (event) => {
    const isInAField = event.target.matches("input");
    const isShortcut = (event.ctrlKey && !event.altKey) || event.metaKey;
    const isLetter = /^\S$/u.test(event.key);
    const goesOn = field.value !== "" && [" ", "Enter", "Tab"].includes(event.key);
    if (!isInAField && !isShortcut && (isLetter || goesOn)) {
      field.focus({ preventScroll: true });
    }
    if (document.activeElement !== field) {
      return;
    }

    if ((event.key === "Enter" || event.key === "Tab") && field.value !== "") {
      event.preventDefault();
      const hasPause = beforePause !== "" && field.value.startsWith(beforePause);
      addScan(field.value, hasPause ? field.value.slice(beforePause.length) : "");
      field.value = "";
      beforePause = "";
    } else if (event.timeStamp - lastKeyAt > PAUSE_MILLISECONDS) {
      beforePause = field.value;
    }
    lastKeyAt = event.timeStamp;
  });

  // Some scanners write into the field with no keys, and a second Enter must press nothing.
  addEventListener("click", (event) => {
    const isByPointer = event.detail > 0;
    if (isByPointer && !event.target.closest("input, label, .typed, #login")) {
      field.focus({ preventScroll: true });
    }
  });
  field.focus({ preventScroll: true });
}
