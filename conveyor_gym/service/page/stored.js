// Lists that outlive a reload: what is not yet saved, and the advice that was shown.

import { belt } from "./belt.js";

/** A list that the browser keeps for the belt. If it has no storage, the list lasts as the page does. */
export class StoredList {
  /** `storageName` is "localStorage" for all tabs, or "sessionStorage" for this one. */
  constructor(storageName, purpose) {
    this.storageName = storageName;
    this.purpose = purpose;
    this.key = null;
    this.items = [];
    this.isStored = true;
  }

  read() {
    const key = `conveyor-gym ${this.purpose} ${belt.name}`;
    const isRenamed = this.key !== null && this.key !== key;
    if (isRenamed) {
      const moved = this.load();
      this.write([]);
      this.key = key;
      this.write([...this.load(), ...moved]);
    }
    this.key = key;
    return this.load();
  }

  add(item) {
    this.write([...this.read(), item]);
  }

  /** Replaces each item by what `change` gives for it, and leaves out those that it gives null for. */
  update(change) {
    this.write(this.read().map(change).filter(Boolean));
  }

  load() {
    try {
      if (this.isStored) {
        this.items = JSON.parse(window[this.storageName].getItem(this.key) ?? "[]");
      }
    } catch {
      this.isStored = false;
    }
    return this.items;
  }

  write(items) {
    this.items = items;
    try {
      if (items.length > 0) {
        window[this.storageName].setItem(this.key, JSON.stringify(items));
      } else {
        window[this.storageName].removeItem(this.key);
      }
    } catch {
      this.isStored = false;
    }
  }
}
