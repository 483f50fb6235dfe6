// Questions. One is shown at a time, and it stays as it is until it is answered.

import { $, make, overflows } from "./dom.js";
import { rest } from "./taps.js";

let lastQuestion = Promise.resolve();

/**
 * Asks a question, after any that are still open. It gives the `value` of the choice that is tapped.
 *
 * A choice is `{label, value, note, isMain}`. `choices` may scroll, and `lastChoices` stay in sight.
 * `makeForm(answer)` may give an element that stands below the choices, and answers by itself.
 */
export function ask(question) {
  lastQuestion = lastQuestion.then(() => show(question));
  return lastQuestion;
}

/** Says something that must not be missed. */
export function tell(title, text = "") {
  return ask({ title, text, lastChoices: [{ label: "OK" }] });
}

export const CANCEL = { label: "Cancel", value: null };

async function show({ title, text = "", choices = [], lastChoices = [CANCEL], makeForm }) {
  const value = await new Promise((answer) => {
    $("question").textContent = title;
    $("explanation").textContent = text;
    $("choices").replaceChildren(...choices.map((choice) => makeButton(choice, answer)));
    if (makeForm) {
      $("choices").append(makeForm(answer));
    }
    $("last-choices").replaceChildren(...lastChoices.map((choice) => makeButton(choice, answer)));
    $("more-choices").hidden = true;
    setOpen(true);
    $("more-choices").hidden = !overflows($("sheet-body"));
    $("sheet-body").scrollTop = 0;
    if (document.activeElement !== $("code")) {
      $("question").focus();
    }
  });
  setOpen(false);
  return value;
}

function makeButton({ label, value, note, isMain }, answer) {
  const button = make("button", { type: "button", onclick: () => answer(value) }, label);
  button.classList.toggle("main", Boolean(isMain));
  if (note) {
    button.append(make("small", {}, note));
  }
  return button;
}

function setOpen(isOpen) {
  $("sheet").hidden = !isOpen;
  document.body.classList.toggle("asking", isOpen);
  rest();
}
