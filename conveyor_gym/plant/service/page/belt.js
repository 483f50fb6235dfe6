// The belt that a driver's screen follows, as the server last told it. The screen keeps no other copy.

import { beltUrl, follow, pageOf } from "./server.js";

export const belt = {
  name: "",
  /** The server's latest state, or null before the first. */
  state: null,
  /** Why the state may be out of date, or "" while it is live. */
  trouble: "Connecting…",
  /** The boxes that the state marks, front first: `{id, destination, number, color, pattern, …}`. */
  boxes: [],
};

const listeners = [];
let onRename;

/** Calls `listener` whenever the screen may have something else to show. */
export function onNews(listener) {
  listeners.push(listener);
}

export function announce() {
  listeners.forEach((listener) => listener());
}

export function urlOf(path) {
  return `${beltUrl(belt.name)}/${path}`;
}

/** Follows the belt's stream. `whenRenamed` is given the earlier name if the belt has another. */
export function followBelt(whenRenamed) {
  onRename = whenRenamed;
  follow(() => urlOf("events"), receiveFromStream, loseStream);
}

/** Takes the answer to a change, unless the stream has already told more. */
export function receiveAnswer(state) {
  if (!belt.trouble && state.version > belt.state.version) {
    receive(state);
  }
}

function receiveFromStream(state) {
  const isBehindAnAnswer = !belt.trouble && state.version < belt.state.version;
  if (!isBehindAnAnswer) {
    belt.trouble = "";
    receive(state);
  }
}

function loseStream(failure) {
  belt.trouble = failure.message;
  announce();
}

function receive(state) {
  const held = new Set(state.held_boxes);
  belt.state = state;
  belt.boxes = state.marks.map((mark, index) => ({
    ...state.boxes[index],
    ...mark,
    position: index + 1,
    isHeld: held.has(state.boxes[index].id),
    isInReach: index < state.settings.accessible,
  }));
  if (state.name !== belt.name) {
    const earlierName = belt.name;
    belt.name = state.name;
    onRename(earlierName);
    history.replaceState(null, "", pageOf(state.name));
  }
  announce();
}

/** Finds a box by its number, which unlike an id is never used again. */
export function findBox(number) {
  return belt.boxes.find((box) => box.number === number);
}

/** Whether two boxes have one destination, in any spelling. The server marks each in its own way. */
export function shareDestination(box, other) {
  return box.color !== null && box.color === other.color && box.pattern === other.pattern;
}

export function destinationOf(box) {
  return box.destination ?? "No read";
}
