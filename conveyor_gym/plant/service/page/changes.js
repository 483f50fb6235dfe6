// The driver's changes. They go out in order, each until it is answered, and also after a reload.
// A second tab may send one too, which its key makes harmless.

import { announce, receiveAnswer, urlOf } from "./belt.js";
import { forgetShownMoves } from "./reading.js";
import { keepCalling, newKey } from "./server.js";
import { tell } from "./sheet.js";
import { StoredList } from "./stored.js";

const BOX_IS_GONE = "That box is no longer on the belt.";
// Why the server refuses a change that does not fit the belt, by its path.
const CONFLICTS = {
  takes: "One of its boxes is no longer on the belt. It may have been recorded on another screen.",
  corrections: BOX_IS_GONE,
  removals: BOX_IS_GONE,
  "take-back": "That move is no longer the last one.",
  undo: "The belt has changed since, so it cannot be undone.",
};

const outbox = new StoredList("changes");
let isSending = false;

/** Why the latest call did not get through, or "" if it did. */
export let sendingTrouble = "";

export function unsavedChanges() {
  return outbox.read();
}

/** Whether a change is on its way after which the driver has no move in hand. */
export function endsAMove({ path }) {
  return path === "takes" || path === "take-back";
}

/** Posts a change to a path of the belt. Its key makes a repeat count once. */
export function send(path, body) {
  outbox.add({ key: newKey(), path, body });
  announce();
}

export async function sendUnsaved() {
  if (isSending) {
    return;
  }
  isSending = true;
  for (let [change] = outbox.read(); change; [change] = outbox.read()) {
    try {
      const state = await post(change);
      receiveAnswer(state);
      if (endsAMove(change)) {
        forgetShownMoves();
      }
    } catch (failure) {
      const conflict = CONFLICTS[change.path] ?? "The belt takes no changes now.";
      tell("That was not recorded.", failure.status === 409 ? conflict : failure.message);
    }
    outbox.remove(change);
    announce();
  }
  isSending = false;
}

/** Posts until the server answers. It throws a `Failure` if that is a refusal. */
export function post({ key, path, body }) {
  return callPatiently(path, { method: "POST", body, headers: { "Idempotency-Key": key } });
}

export async function callPatiently(path, options = {}) {
  try {
    return await keepCalling(urlOf(path), options, (failure) => {
      sendingTrouble = failure.message;
      announce();
    });
  } finally {
    sendingTrouble = "";
  }
}
