// What a scan means. The server says what it knows of a code, and where two meanings fit, the page
// asks. Scans are kept in order until each is saved or answered, also if the page is closed.

import { announce, belt, destinationOf, receiveAnswer } from "./belt.js";
import { chooseByScan, shownBoxes } from "./boxes.js";
import { callPatiently, post } from "./changes.js";
import { clockTime } from "./dom.js";
import { say } from "./notice.js";
import { newKey } from "./server.js";
import { ask, tell } from "./sheet.js";
import { StoredList } from "./stored.js";

const LONGEST_NAME = 200;
const IGNORE = { label: "Ignore this scan", value: null };

const inbox = new StoredList("scans");
let isWorking = false;

export function unsavedScans() {
  return inbox.read();
}

/**
 * Keeps a code. If its keys came with a pause, `afterPause` is the part after that. If they went
 * into the field of *Correct*, `corrected` is the box of that.
 */
export function addScan({ code, afterPause = "", corrected = null }) {
  if (code.trim() !== "") {
    inbox.add({ key: newKey(), code: code.trim(), afterPause: afterPause.trim(), corrected });
    announce();
  }
}

export async function workThroughScans() {
  if (isWorking) {
    return;
  }
  isWorking = true;
  for (
    let [scan] = inbox.read();
    scan && !belt.trouble && !belt.state.put_away;
    [scan] = inbox.read()
  ) {
    const next = await advance(scan);
    if (next) {
      inbox.replace(next);
    } else {
      inbox.remove(scan);
    }
    announce();
  }
  isWorking = false;
}

/**
 * Takes a scan one step on, and gives what is to be kept of it, or null when it is done.
 *
 * Its change is kept before it is sent, so that a reload sends the same one under the same key.
 */
async function advance(scan) {
  try {
    if (scan.change) {
      receiveAnswer(await post({ key: scan.key, ...scan.change }));
      return null;
    }
    const change = scan.corrected
      ? await interpretEntry(scan)
      : await interpret(await chooseCode(scan));
    return change ? { ...scan, change } : null;
  } catch (failure) {
    const hasBeltChanged = failure.status === 409 && !scan.corrected && (scan.conflicts ?? 0) < 3;
    if (hasBeltChanged) {
      return { ...scan, key: newKey(), change: null, conflicts: (scan.conflicts ?? 0) + 1 };
    }
    const cause =
      failure.status === 409
        ? "The belt has changed, or is full."
        : "It is not a code that the belt can take.";
    await tell(`The scan “${scan.code.slice(0, LONGEST_NAME)}” was not recorded.`, cause);
    return null;
  }
}

/** Asks what the server knows of an id and of a destination. */
function lookUp(id, destination) {
  const query = new URLSearchParams({ id });
  if (destination !== null) {
    query.set("destination", destination);
  }
  return callPatiently(`lookup?${query}`);
}

/** A scanner ends its code with Enter or Tab, and so may a person who types a destination. */
async function interpretEntry(scan) {
  const correction = {
    path: "corrections",
    body: { number: scan.corrected.number, destination: scan.code },
  };
  const answer = await ask({
    title: `What is “${scan.code}”?`,
    choices: [
      { label: `The destination of box ${scan.corrected.id}`, value: correction },
      { label: "A scan of another box", value: "a scan" },
    ],
    lastChoices: [{ label: "Ignore it", value: null }],
  });
  return answer === "a scan" ? interpret(await chooseCode(scan)) : answer;
}

/** Gives the code that was meant, or null. Stray keys may stand before a pause. */
async function chooseCode({ code, afterPause }) {
  if (afterPause === "") {
    return code;
  }
  const whole = code.length <= LONGEST_NAME && (await lookUp(code, code));
  if (whole.box || whole.destination_known) {
    return code;
  }
  return ask({
    title: "There was a pause in this code. Which is right?",
    choices: [code, afterPause].map((each) => ({ label: each, value: each })),
    lastChoices: [IGNORE],
  });
}

/** Gives the change that a code stands for, or null. A code is "Lyon", "S31" or "S31;Lyon". */
async function interpret(code) {
  if (code === null) {
    return null;
  }
  const [, id = "", destination = ""] = code
    .match(/^([^;]*)(?:;(.*))?$/s)
    .map((part) => part?.trim());
  if (!code.includes(";")) {
    return interpretWord(code);
  }
  if (id === "") {
    return newBox(null, destination || null);
  }
  return interpretPair(id, destination || null);
}

function newBox(id, destination) {
  return { path: "scans?only_new=true", body: [{ id, destination }] };
}

async function interpretWord(word) {
  const known = await lookUp(word, word);
  const box = known.box;
  const isDestination = known.destination_known || known.no_read;
  if (isDestination && !box) {
    return newBox(null, word);
  }
  if (box?.on_belt && !isDestination) {
    return pointAt(word, box);
  }

  const choices = [];
  if (box?.on_belt) {
    choices.push({
      label: `Box ${word}, which is on the belt`,
      note: destinationOf(box),
      value: "on the belt",
    });
  } else if (box) {
    choices.push({
      label: `Box ${word} is on the belt again`,
      note: "at the back",
      value: newBox(word, box.destination),
    });
  } else {
    choices.push({
      label: `A new box with the id ${word}`,
      note: "with no destination yet",
      value: newBox(word, null),
    });
  }
  if (isDestination || !box) {
    choices.unshift({ label: `A new box for ${word}`, value: newBox(null, word) });
  }
  const answer = await ask({
    title: `What is “${word}”?`,
    text: box && !box.on_belt ? sayDeparture(word, box) : "",
    choices,
    lastChoices: [IGNORE],
  });
  return answer === "on the belt" ? pointAt(word, box) : answer;
}

async function interpretPair(id, destination) {
  const known = await lookUp(id, destination);
  const box = known.box;
  if (!box) {
    return newBox(id, destination);
  }
  if (!box.on_belt) {
    return ask({
      title: `Is box ${id} on the belt again?`,
      text: sayDeparture(id, box),
      choices: [{ label: "Yes, add it at the back", value: newBox(id, destination) }],
      lastChoices: [IGNORE],
    });
  }
  if (known.same_destination || known.no_read || destination === null) {
    say(`Box ${id} is already on the belt.`);
    return null;
  }

  const correction = { path: "corrections", body: { number: box.number, destination } };
  if (box.no_read) {
    return correction;
  }
  return ask({
    title: `Box ${id} is on the belt for ${box.destination}. This scan says ${destination}.`,
    choices: [
      { label: `That box is for ${destination}`, value: correction },
      { label: `This is another box, for ${destination}`, value: newBox(null, destination) },
    ],
    lastChoices: [IGNORE],
  });
}

function sayDeparture(id, box) {
  return `Box ${id} left the belt at ${clockTime(box.left_at)}. If that was a mistake, ignore this scan and press Undo.`;
}

/** A scan of a box on the belt chooses it, as a tap does. It changes nothing. */
function pointAt(id, box) {
  if (shownBoxes().some((each) => each.number === box.number)) {
    chooseByScan(box.number);
  } else {
    say(`Box ${id} is far back on the belt.`);
  }
  return null;
}
