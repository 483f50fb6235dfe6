// *Correct*: a box's destination is changed, or the box is dropped from the record.

import { destinationOf, shareDestination } from "./belt.js";
import { shownBoxes } from "./boxes.js";
import { send } from "./changes.js";
import { make } from "./dom.js";
import { readCodes } from "./scanner.js";
import { addScan } from "./scans.js";
import { CANCEL, ask } from "./sheet.js";

const LONGEST_NAME = 200;

export async function correctBox(box) {
  const choices = otherDestinations(box).map((destination) => ({
    label: destination,
    value: { destination },
  }));
  if (box.color !== null) {
    choices.push({
      label: "No read",
      note: "the destination is not known",
      value: { destination: null },
    });
  }
  const answer = await ask({
    title: `Box ${box.id} is for ${destinationOf(box)}. Change it to:`,
    choices,
    makeForm: (answer) => makeForm(box, answer),
    lastChoices: [{ label: "Not on the belt", value: { isGone: true } }, CANCEL],
  });
  if (answer?.isGone) {
    send("removals", { number: box.number });
  } else if (answer) {
    send("corrections", { number: box.number, destination: answer.destination });
  }
}

function otherDestinations(box) {
  const examples = [box];
  for (const other of shownBoxes()) {
    if (other.color !== null && !examples.some((example) => shareDestination(example, other))) {
      examples.push(other);
    }
  }
  return examples
    .slice(1)
    .map(destinationOf)
    .sort((one, other) => one.localeCompare(other));
}

function makeForm(box, answer) {
  const field = make("input", {
    id: "destination",
    maxLength: LONGEST_NAME,
    autocomplete: "off",
    dir: "auto",
  });
  const typed = () => field.value.trim();
  field.onkeydown = readCodes(field, (scan) => {
    answer(null);
    addScan({ ...scan, corrected: { id: box.id, number: box.number } });
  });
  function save() {
    if (typed()) {
      answer({ destination: typed() });
    } else {
      field.focus();
    }
  }
  const button = make("button", { type: "button", className: "main", onclick: save }, "Save");
  return make(
    "div",
    { className: "row typed" },
    make("label", {}, "Another destination", field),
    button,
  );
}
