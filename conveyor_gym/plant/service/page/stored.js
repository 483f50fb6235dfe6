// Lists that outlive a reload and a closed tab: what is not yet saved, and the advice that was shown.
// Each item is stored by itself, so that two tabs cannot overwrite each other's.

import { announce, belt } from "./belt.js";
import { beltUrl, keepCalling, newKey } from "./server.js";

const PREFIX = "conveyor-gym/";

// What the browser would not store. It lasts as long as the page.
const unstored = new Map();

function readAll() {
  let stored = [];
  try {
    stored = Object.entries(localStorage);
  } catch {
    // The browser allows no storage.
  }
  return new Map([...stored, ...unstored].filter(([place]) => place.startsWith(PREFIX)));
}

function write(place, text) {
  try {
    localStorage.setItem(place, text);
    unstored.delete(place);
  } catch {
    unstored.set(place, text);
  }
}

function erase(place) {
  unstored.delete(place);
  try {
    localStorage.removeItem(place);
  } catch {
    // Then it was never stored.
  }
}

function prefixOf(beltName) {
  return `${PREFIX}${encodeURIComponent(beltName)}/`;
}

/** One of the belt's lists. It gives each item an `order`, by which it knows and sorts them. */
export class StoredList {
  constructor(purpose) {
    this.purpose = purpose;
  }

  placeOf(order) {
    return `${prefixOf(belt.name)}${this.purpose}/${order}`;
  }

  read() {
    const all = readAll();
    const places = [...all.keys()].filter((place) => place.startsWith(this.placeOf("")));
    return places.sort().map((place) => JSON.parse(all.get(place)));
  }

  add(item) {
    // A clock may be set back, and several items may come in one millisecond.
    const times = this.read().map((each) => parseInt(each.order) + 1);
    const time = String(Math.max(Date.now(), ...times)).padStart(15, "0");
    this.replace({ ...item, order: `${time} ${newKey()}` });
  }

  replace(item) {
    write(this.placeOf(item.order), JSON.stringify(item));
  }

  remove(item) {
    erase(this.placeOf(item.order));
  }
}

/** Moves what is kept under an earlier name of the belt to its present name. */
export function adopt(earlierName) {
  for (const [place, text] of readAll()) {
    if (place.startsWith(prefixOf(earlierName))) {
      write(
        place.replace(prefixOf(earlierName), () => prefixOf(belt.name)),
        text,
      );
      erase(place);
    }
  }
}

/** Asks the server which of the names that have lists here lead to this belt, and adopts those. */
export async function adoptAfterRenames() {
  const names = new Set(
    [...readAll().keys()].map((place) => decodeURIComponent(place.split("/")[1])),
  );
  names.delete(belt.name);
  for (const name of names) {
    const state = await keepCalling(beltUrl(name), {}, stopIfUnknown).catch(() => null);
    if (state?.name === belt.name && name !== belt.name) {
      adopt(name);
      announce();
    }
  }
}

function stopIfUnknown(failure) {
  if (failure.status === 404) {
    throw failure;
  }
}
