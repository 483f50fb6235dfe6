// The driver's screen. Each part has a place of its own size, so that none can push another aside.

import { announce, belt, destinationOf, followBelt, onNews } from "./belt.js";
import { chosenBoxes, drawBoxes, paintMark, unchoose } from "./boxes.js";
import { endsAMove, send, sendUnsaved, sendingTrouble, unsavedChanges } from "./changes.js";
import { correctBox } from "./correction.js";
import { $, clockTime, count, countBoxes, fitText } from "./dom.js";
import { shortLabels } from "./labels.js";
import { message } from "./notice.js";
import { advisedMove, earlierMoves, noteShownMove, sayIds, sayMove, sayPlace } from "./reading.js";
import { listenToScanner } from "./scanner.js";
import { unsavedScans, workThroughScans } from "./scans.js";
import { pageOf } from "./server.js";
import { ask } from "./sheet.js";
import { adopt, adoptAfterRenames } from "./stored.js";
import { askWhatToUndo, confirmAdvice, takeBoxes, undoChoices } from "./takes.js";
import { rest } from "./taps.js";

const LONGEST_ADVISED_NAME = 80;
const LONGEST_HELD_NAME = 28;
const MOST_HELD_NAMES = 4;
const HINT = "Tap boxes for another take, a hold or a correction.";

export function showDriver() {
  document.body.classList.add("driving");
  $("driver").hidden = false;

  $("menu").onclick = openMenu;
  $("undo").onclick = askWhatToUndo;
  $("holds").onclick = askWhatToRelease;
  $("confirm").onclick = confirmAdvice;
  $("move-now").onclick = () => send("advice");
  $("finish").onclick = () => send("finish");
  $("take-chosen").onclick = takeChosen;
  $("hold").onclick = () => send("holds", { destination: takeOnlyChosenBox().destination });
  $("correct").onclick = () => correctBox(takeOnlyChosenBox());
  $("cancel").onclick = () => unchoose(chosenBoxes());

  addEventListener("resize", announce);
  addEventListener("storage", announce);
  onNews(draw);
  onNews(sendUnsaved);
  onNews(workThroughScans);
  announce();
  listenToScanner();
  keepScreenOn();
  followBelt(adopt);
  adoptAfterRenames();
}

/** A browser grants this only over HTTPS and while the page is shown, and Safari only after a tap. */
function keepScreenOn() {
  let lock = null;
  async function request() {
    if (lock === null || lock.released) {
      lock = (await navigator.wakeLock?.request("screen").catch(() => null)) ?? null;
    }
  }
  document.addEventListener("visibilitychange", request);
  addEventListener("pointerup", request, true);
  request();
}

// What the buttons do.

async function openMenu() {
  const address = await ask({
    title: belt.name,
    choices: [
      { label: "Report", value: pageOf(belt.name, "report") },
      { label: "Settings", value: pageOf(belt.name, "settings") },
      { label: "All belts", value: "./" },
    ],
  });
  if (address) {
    location.assign(address);
  }
}

async function askWhatToRelease() {
  const choices = belt.state.held.map((name) => ({ label: `Release ${name}`, value: name }));
  const destination = await ask({ title: "Which destination can be served again?", choices });
  if (destination !== null) {
    send("releases", { destination });
  }
}

async function takeChosen() {
  const boxes = chosenBoxes();
  if (await takeBoxes(boxes)) {
    unchoose(boxes);
  }
}

/** Gives the one chosen box, and ends the choice. */
function takeOnlyChosenBox() {
  const [box] = chosenBoxes();
  unchoose([box]);
  return box;
}

// What the screen shows.

function draw() {
  // While a take is on its way, the state may or may not include it. No advice is shown then.
  const isSavingMove = unsavedChanges().some(endsAMove);
  const move = isSavingMove ? null : advisedMove();
  if (!belt.trouble) {
    noteShownMove(move); // A tab in the background has old advice, which no one reads.
  }
  const earlier = isSavingMove || !belt.state || belt.state.put_away ? [] : earlierMoves();
  const canChange = !belt.trouble && !belt.state.put_away && unsavedChanges().length === 0;

  document.body.classList.toggle("stale", Boolean(belt.trouble));
  drawStatus();
  drawAdvice(move, isSavingMove);
  if (belt.state) {
    drawBoxes(move);
  }
  drawActions(move, earlier, canChange);
  drawNotice(earlier);
  drawHolds(canChange);
  $("undo").disabled = !canChange || undoChoices().length === 0;
}

function drawStatus() {
  const unsaved = [];
  if (unsavedScans().length > 0) {
    unsaved.push(count(unsavedScans().length, "scan"));
  }
  if (unsavedChanges().length > 0) {
    unsaved.push(count(unsavedChanges().length, "change"));
  }
  const trouble = belt.trouble || sendingTrouble;
  document.title = belt.name;
  $("belt-name").textContent = belt.name;
  $("top-bar").classList.toggle("troubled", Boolean(trouble));
  fitText($("connection"), trouble || `${count(belt.state.moves, "move")} so far`);
  fitText($("unsaved"), unsaved.length > 0 ? `${unsaved.join(" and ")} not yet saved` : "");
}

function drawAdvice(move, isSavingMove) {
  const chosen = chosenBoxes();
  let lines;
  let marked = move && belt.boxes[move.position - 1];
  if (chosen.length > 0) {
    // What stands above the button is always what the button records.
    const names = [...new Set(chosen.map(destinationOf))].join(", ");
    const positions = chosen.map((box) => box.position).join(", ");
    lines = [`Chosen: ${countBoxes(chosen.length)}`, names, `at ${positions}`, sayIds(chosen)];
    marked = chosen[0];
  } else if (move) {
    const names = [move.destination, ...belt.boxes.map((box) => box.destination ?? "")];
    const name = shortLabels(names, LONGEST_ADVISED_NAME).get(move.destination);
    lines = [countBoxes(move.boxes.length), name, sayPlace(move), sayIds(move.boxes)];
  } else if (isSavingMove) {
    lines = ["", "Saving…"];
  } else {
    lines = sayWhyNoMove(belt.state);
  }
  ["how-many", "for-whom", "where", "which"].forEach((id, line) =>
    fitText($(id), lines[line] ?? ""),
  );
  $("next").classList.toggle("waiting", !move);
  $("next").classList.toggle("choosing", chosen.length > 0);
  paintMark($("next-mark"), marked);
}

function sayWhyNoMove(state) {
  if (!state) {
    return [];
  }
  if (state.put_away) {
    return ["", "Put away", "Bring it back in Settings"];
  }
  if (!state.waiting) {
    return ["Wait:", state.boxes.length > 0 ? "all in reach is held" : "the belt is empty"];
  }
  const { boxes, until } = state.waiting;
  const lines = ["Wait:", count(boxes, "more box", "more boxes")];
  if (until !== null) {
    lines.push(`or until ${clockTime(until)}`);
  }
  return lines;
}

function drawActions(move, earlier, canChange) {
  const chosen = chosenBoxes();
  const isInDoubt = earlier.length > 0;
  let shown = ["confirm"];
  if (chosen.length > 0) {
    shown = ["take-chosen", "hold", "correct", "cancel"];
  } else if (!move && !isInDoubt && belt.state?.waiting) {
    shown = ["move-now", "finish"];
  }

  const isOneChosen = chosen.length === 1;
  const hasBoxToTake = belt.boxes.some((box) => box.isInReach && !box.isHeld);
  const isPossible = {
    confirm: Boolean(move) || isInDoubt,
    "move-now": hasBoxToTake,
    finish: hasBoxToTake,
    "take-chosen": true,
    hold: isOneChosen && chosen[0].color !== null && !chosen[0].isHeld,
    correct: isOneChosen,
  };
  for (const button of $("actions").children) {
    button.hidden = !shown.includes(button.id);
    button.disabled = button.id !== "cancel" && !(canChange && isPossible[button.id]);
  }
  $("confirm").textContent = isInDoubt ? "Taken? Say which" : "✓ Taken";
  $("confirm").classList.toggle("in-doubt", isInDoubt);
  $("take-chosen").textContent = `Took ${countBoxes(chosen.length)}`;

  const meaning = JSON.stringify([
    shown,
    canChange,
    chosen.map((box) => box.number),
    chosen.length > 0 || move,
  ]);
  if ($("actions").dataset.meaning !== meaning) {
    $("actions").dataset.meaning = meaning;
    rest($("actions"));
  }
}

function drawNotice(earlier) {
  const sentences = [message];
  if (belt.trouble && advisedMove()) {
    sentences.push("If you have made this move, press Taken once the server is back.");
  } else if (earlier.length > 0) {
    sentences.push(`The advice changed. It was: ${sayMove(earlier[0])}.`);
  } else if (belt.state) {
    sentences.push(...belt.state.warnings);
  }
  const text = sentences.join(" ").trim();
  $("notice").classList.toggle("urgent", text !== "");
  fitText($("notice"), text || HINT);
}

function drawHolds(canChange) {
  const held = belt.state?.held ?? [];
  const names = [...shortLabels(held, LONGEST_HELD_NAME).values()];
  let text = `Held: ${names.slice(0, MOST_HELD_NAMES).join(", ")}`;
  if (held.length === 0) {
    text = "Nothing is held";
  } else if (held.length > MOST_HELD_NAMES) {
    text += ` and ${held.length - MOST_HELD_NAMES} more`;
  }
  $("holds").disabled = !canChange || held.length === 0;
  $("holds").classList.toggle("urgent", held.length > 0);
  fitText($("held-names"), text);
}
