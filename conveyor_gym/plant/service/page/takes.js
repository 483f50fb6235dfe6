// Recording a take, and taking one back. What is recorded is always boxes that the driver named.

import { announce, belt, destinationOf, findBox, shareDestination } from "./belt.js";
import { isChosenByScan } from "./boxes.js";
import { send } from "./changes.js";
import { countBoxes } from "./dom.js";
import { say } from "./notice.js";
import { advisedMove, earlierMoves, forgetShownMoves, sayIds, sayMove } from "./reading.js";
import { CANCEL, ask } from "./sheet.js";

const OTHER_BOXES = "other boxes";
const UNDOABLE = {
  correction: "Undo the last correction",
  removal: "Put back the box that was removed",
  finish: "More is coming after all",
};

function sendTake(boxes) {
  send("takes", { boxes: boxes.map((box) => box.id), numbers: boxes.map((box) => box.number) });
}

/** Answers *Taken*. If the advice has changed since it was first shown, it asks which move it was. */
export async function confirmAdvice() {
  const earlier = earlierMoves();
  const latest = advisedMove();
  if (earlier.length === 0) {
    sendTake(latest.boxes);
    return;
  }

  const moves = latest ? [...earlier, latest] : earlier;
  const answer = await ask({
    title: "Which move did you make?",
    choices: choicesFor(moves, latest),
    lastChoices: [
      { label: "Other boxes", value: OTHER_BOXES },
      { label: "None of these", value: null },
    ],
  });
  if (answer === OTHER_BOXES) {
    say("Tap the boxes that you took.");
  } else if (answer === null) {
    forgetShownMoves();
    announce();
  } else {
    sendTake(answer);
  }
}

function boxesLeftOf(move) {
  return move.boxes.map((box) => findBox(box.number)).filter(Boolean);
}

/** Offers each set of boxes once, in the words in which it was first shown. */
function choicesFor(moves, latest) {
  const choices = new Map();
  for (const move of moves) {
    const boxes = boxesLeftOf(move);
    const key = String(boxes.map((box) => box.number));
    if (choices.has(key)) {
      continue;
    }
    // A move that is gone is offered too, or a driver would pick another that reads the same.
    const choice = {
      label: sayMove(move),
      note: `${sayIds(move.boxes)}; already recorded`,
      value: null,
    };
    if (boxes.length > 0) {
      choice.note = move === latest ? `${sayIds(boxes)}; the new advice` : sayChanges(move, boxes);
      choice.value = boxes;
    }
    choices.set(key, choice);
  }
  return [...choices.values()];
}

function sayChanges(move, boxes) {
  const notes = [sayIds(boxes)];
  if (boxes.length < move.boxes.length) {
    notes.push("the rest is already recorded as gone");
  }
  const destinations = [...new Set(boxes.map(destinationOf))].join(" and ");
  if (destinations !== move.destination) {
    notes.push(`now known to be for ${destinations}`);
  }
  if (boxes[0].position !== move.position) {
    notes.push(`now at position ${boxes[0].position}`);
  }
  return notes.join("; ");
}

/** Records the boxes that the driver tapped. It gives false if the driver thinks better of it. */
export async function takeBoxes(boxes) {
  const doubt = findDoubt(boxes);
  if (doubt) {
    const isSure = await ask({
      title: `Did you take just ${countBoxes(boxes.length)}, in one move?`,
      text: `${doubt} Chosen: ${boxes.map((box) => `${destinationOf(box)} (${box.id})`).join(", ")}.`,
      choices: [{ label: "Yes, record it", value: true }],
      lastChoices: [{ label: "No", value: false }],
    });
    if (!isSure) {
      return false;
    }
  }
  sendTake(boxes);
  return true;
}

/** Says why these boxes, which are front first, may not be the move that was made, or gives "". */
function findDoubt(boxes) {
  const [first, ...others] = boxes;
  const last = boxes[boxes.length - 1];
  if (boxes.length > belt.state.settings.fork) {
    return `The fork holds only ${countBoxes(belt.state.settings.fork)}.`;
  }
  if (!others.every((box) => shareDestination(first, box))) {
    return "They do not share a destination.";
  }
  if (last.position - first.position >= boxes.length) {
    return "They are not neighbors.";
  }
  if (!last.isInReach) {
    return "A box is out of reach.";
  }
  // A scan chooses a box with no look at the screen, so the driver may have meant *Taken*.
  const numbersOf = (some) => String(some?.map((box) => box.number));
  const isAdvised = numbersOf(boxes) === numbersOf(advisedMove()?.boxes);
  return boxes.some(isChosenByScan) && !isAdvised
    ? "A scan chose this, and it is not the advice."
    : "";
}

/** Lists what the server says can be undone, as choices. */
export function undoChoices() {
  const { last_take: take, undo } = belt.state;
  const choices = [];
  if (take) {
    const destinations = [...new Set(take.boxes.map(destinationOf))].join(" and ");
    const isBack = take.boxes.some((taken) => belt.state.boxes.some((box) => box.id === taken.id));
    choices.push({
      label: `Undo the last move: ${countBoxes(take.boxes.length)} ${destinations}`,
      note: isBack
        ? `${sayIds(take.boxes)}. This id is on the belt again, and would be there twice.`
        : sayIds(take.boxes),
      value: { path: "take-back", body: { version: take.version } },
    });
  }
  if (undo && undo.change in UNDOABLE) {
    choices.push({
      label: UNDOABLE[undo.change],
      value: { path: "undo", body: { version: undo.version, keep_scans: true } },
    });
  }
  return choices;
}

export async function askWhatToUndo() {
  const change = await ask({
    title: "What should be undone?",
    choices: undoChoices(),
    lastChoices: [CANCEL],
  });
  if (change) {
    send(change.path, change.body);
  }
}
