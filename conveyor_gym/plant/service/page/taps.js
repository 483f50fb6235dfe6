// One rule for every control: a tap counts only if what lies under it has been at rest for a moment.
// So a double tap does one thing, and a tap that was aimed at something else does nothing.

const REST_MILLISECONDS = 700;

const restsUntil = new WeakMap();

/** Makes the controls within an element ignore taps for a moment, since they have just changed. */
export function rest(element = document.body) {
  const until = performance.now() + REST_MILLISECONDS;
  restsUntil.set(element, until);
  element.classList.add("resting");
  setTimeout(() => {
    if (restsUntil.get(element) === until) {
      element.classList.remove("resting");
    }
  }, REST_MILLISECONDS + 20);
}

function wasResting(control, time) {
  for (let element = control; element; element = element.parentElement) {
    if (time < (restsUntil.get(element) ?? 0)) {
      return true;
    }
  }
  return false;
}

export function guardTaps() {
  let pressedAt = 0;
  addEventListener("pointerdown", (event) => (pressedAt = event.timeStamp), true);
  addEventListener(
    "click",
    (event) => {
      const control = event.target.closest("button, a");
      if (!control) {
        return;
      }
      // A finger was aimed as it came down, however long it then stayed.
      const isByPointer = event.detail > 0;
      if (wasResting(control, isByPointer ? pressedAt : event.timeStamp)) {
        event.preventDefault();
        event.stopPropagation();
      } else if (control.classList.contains("box")) {
        rest(control); // A driver taps several boxes in a row.
      } else {
        rest();
      }
    },
    true,
  );
  // The second tap on a link would land on the page that it opens.
  rest();
  addEventListener("pageshow", (event) => event.persisted && rest());
}
