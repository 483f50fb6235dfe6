// The belt's boxes as tiles, and those that the driver has chosen by a tap or a scan.

import { announce, belt, destinationOf } from "./belt.js";
import { $, count, fitText, make } from "./dom.js";
import { shortLabels } from "./labels.js";
import { rest } from "./taps.js";

const MOST_BEYOND_REACH = 40;
const LONGEST_NAME = 28;
const LONGEST_ID = 12;
// As many as driver.css draws.
const PATTERNS = 8;

// Both are by the boxes' numbers. A tile that was made anew in the middle of a tap would lose it.
const chosen = new Map(); // For each, whether it was chosen by a scan.
const tiles = new Map();

export function shownBoxes() {
  return belt.boxes.slice(0, (belt.state?.settings.accessible ?? 0) + MOST_BEYOND_REACH);
}

/** Lists the chosen boxes that are still on the belt, front first. */
export function chosenBoxes() {
  return belt.boxes.filter((box) => chosen.has(box.number));
}

export function isChosenByScan(box) {
  return chosen.get(box.number) === true;
}

export function chooseByScan(number) {
  chosen.set(number, true);
  announce();
}

export function unchoose(boxes) {
  boxes.forEach((box) => chosen.delete(box.number));
  announce();
}

function toggle(number) {
  if (!chosen.delete(number)) {
    chosen.set(number, false);
  }
  announce();
}

/** Paints an element in a destination's color and pattern. A no-read, or no box, has none. */
export function paintMark(element, box) {
  element.style.backgroundColor = box?.color ?? "transparent";
  element.dataset.pattern = (box?.pattern ?? 0) % PATTERNS;
}

export function drawBoxes(advised) {
  const shown = shownBoxes();
  const numbers = new Set(shown.map((box) => box.number));
  const haveShifted = [...$("boxes").children].some(
    (tile, index) => tile !== tiles.get(shown[index]?.number),
  );
  if (haveShifted) {
    rest($("boxes"));
  }
  for (const [number, tile] of tiles) {
    if (!numbers.has(number)) {
      tile.remove();
      tiles.delete(number);
      chosen.delete(number);
    }
  }

  const names = shortLabels(shown.map(destinationOf), LONGEST_NAME);
  const ids = shortLabels(
    shown.map((box) => box.id),
    LONGEST_ID,
  );
  shown.forEach((box, index) => {
    if (!tiles.has(box.number)) {
      tiles.set(box.number, makeTile(box.number));
    }
    const tile = tiles.get(box.number);
    if ($("boxes").children[index] !== tile) {
      $("boxes").insertBefore(tile, $("boxes").children[index] ?? null);
    }
    const isAdvised = advised?.boxes.some((each) => each.number === box.number) ?? false;
    drawTile(tile, box, isAdvised);
    fitText(tile.querySelector(".destination"), names.get(destinationOf(box)));
    fitText(tile.querySelector(".id"), ids.get(box.id));
  });

  const more = belt.state.boxes.length - shown.length;
  $("more").textContent = more > 0 ? `And ${count(more, "more box", "more boxes")}.` : "";
}

function makeTile(number) {
  return make(
    "button",
    { className: "box", onclick: () => toggle(number) },
    make("b", { className: "position" }),
    make("span", { className: "destination", dir: "auto" }),
    make("small", { className: "id", dir: "auto" }),
    make("i", { className: "mark" }),
  );
}

function drawTile(tile, box, isAdvised) {
  let heading = String(box.position);
  if (isAdvised) {
    heading += " TAKE";
  } else if (box.isHeld) {
    heading += " HELD";
  }
  tile.querySelector(".position").textContent = heading;
  tile.classList.toggle("advised", isAdvised);
  tile.classList.toggle("held", box.isHeld);
  tile.classList.toggle("far", !box.isInReach);
  tile.title = `${box.id}: ${destinationOf(box)}`;
  tile.setAttribute("aria-pressed", chosen.has(box.number));
  paintMark(tile.querySelector(".mark"), box);
}
