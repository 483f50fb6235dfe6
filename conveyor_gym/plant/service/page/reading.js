// What the driver may have read. A move takes minutes, and the advice can change meanwhile.
// So every move that was shown since the last take is kept, until the driver says which was made.

import { belt, destinationOf } from "./belt.js";
import { countBoxes } from "./dom.js";
import { StoredList } from "./stored.js";

const shownMoves = new StoredList("shown");

/** Gives the advice as the screen shows it, `{boxes, destination, position}`, or null. */
export function advisedMove() {
  const advice = belt.state?.advice;
  if (!advice || belt.state.put_away) {
    return null;
  }
  const first = advice.position - 1;
  const boxes = belt.boxes
    .slice(first, first + advice.length)
    .map(({ id, number }) => ({ id, number }));
  return { boxes, destination: destinationOf(advice), position: advice.position };
}

function isSame(move, other) {
  const words = (each) => JSON.stringify([each?.boxes, each?.destination, each?.position]);
  return words(move) === words(other);
}

export function noteShownMove(move) {
  if (move && !shownMoves.read().some((each) => isSame(each, move))) {
    shownMoves.add(move);
  }
}

/** Lists the moves that were shown since the last take and differ from the advice now, oldest first. */
export function earlierMoves() {
  const move = advisedMove();
  return shownMoves.read().filter((each) => !isSame(each, move));
}

export function forgetShownMoves() {
  shownMoves.read().forEach((move) => shownMoves.remove(move));
}

export function sayPlace({ boxes, position }) {
  if (boxes.length === 1) {
    return `at position ${position}`;
  }
  return `at positions ${position}–${position + boxes.length - 1}`;
}

export function sayMove(move) {
  return `${countBoxes(move.boxes.length)} ${move.destination}, ${sayPlace(move)}`;
}

export function sayIds(boxes) {
  return boxes.map((box) => box.id).join(", ");
}
