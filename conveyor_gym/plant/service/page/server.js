// Calls to the server, and plain words for what can go wrong with them.

import { sleep } from "./dom.js";
import { askForKey } from "./login.js";

const ANSWER_SECONDS = 30;
const RETRY_SECONDS = 1;
// The server sends a heartbeat every two seconds.
const SILENCE_SECONDS = 5;

const NO_CONNECTION = "No connection to the server.";
const CAUSES = {
  401: "This server needs its key.",
  403: "The server refuses this address. Open the page at the address that you were given.",
  404: "There is no belt of this name.",
  413: "That is too long.",
  429: "Too many screens are open. Close one.",
  502: NO_CONNECTION,
  503: "The server cannot save at the moment. Tell whoever runs it.",
  504: NO_CONNECTION,
  507: "The server's disk is full. Tell whoever runs it.",
};

/** A call failed. The message is for a driver. `status` is 0 if no answer came. */
export class Failure extends Error {
  constructor(status) {
    super(status === 0 ? NO_CONNECTION : (CAUSES[status] ?? "The server could not do that."));
    this.status = status;
  }

  /** Whether the same call may work later, with no change to it. */
  get mayPass() {
    return [0, 401, 403, 404, 429].includes(this.status) || this.status > 500;
  }
}

export function beltUrl(name) {
  return `v1/belts/${encodeURIComponent(name)}`;
}

export function pageOf(name, screen = "") {
  const address = `?belt=${encodeURIComponent(name)}`;
  return screen ? `${address}&${screen}` : address;
}

/** Makes an Idempotency-Key. On plain HTTP, a browser has no `crypto.randomUUID`. */
export function newKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

async function open(url, options) {
  let response;
  try {
    response = await fetch(url, { cache: "no-store", ...options });
  } catch {
    throw new Failure(0);
  }
  if (response.status === 401) {
    askForKey();
  }
  if (!response.ok) {
    throw new Failure(response.status);
  }
  return response;
}

/** Makes one call, and gives its JSON. It throws a `Failure`. */
export async function call(url, { method = "GET", body, headers, seconds = ANSWER_SECONDS } = {}) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), 1000 * seconds);
  try {
    const response = await open(url, {
      method,
      headers: { "Content-Type": "application/json", ...headers },
      body: JSON.stringify(body),
      signal: stop.signal,
    });
    return await response.json();
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(0);
  } finally {
    clearTimeout(timer);
  }
}

/** Repeats a call while its failure may pass, and tells `onTrouble` of each. */
export async function keepCalling(url, options, onTrouble) {
  for (;;) {
    try {
      return await call(url, options);
    } catch (failure) {
      if (!failure.mayPass) {
        throw failure;
      }
      onTrouble(failure);
      await sleep(RETRY_SECONDS);
    }
  }
}

/**
 * Follows a stream of states for ever. `onLost` is given a `Failure` each time that it breaks.
 *
 * `EventSource` hides the server's heartbeat, so it cannot tell a quiet belt from a lost network.
 */
export async function follow(getUrl, onState, onLost) {
  let stop;
  // A browser has only six connections to a host, so a tab that is not shown gives up its own.
  document.addEventListener("visibilitychange", () => document.hidden && stop.abort());
  for (;;) {
    stop = new AbortController();
    let failure = new Failure(0);
    try {
      await readStream(getUrl(), stop, onState);
    } catch (error) {
      if (error instanceof Failure) {
        failure = error;
      }
    }
    stop.abort();
    onLost(failure);
    do {
      await sleep(document.hidden ? 0.2 : RETRY_SECONDS);
    } while (document.hidden);
  }
}

async function readStream(url, stop, onState) {
  let watchdog;
  function expectMore() {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => stop.abort(), 1000 * SILENCE_SECONDS);
  }

  expectMore();
  const reader = (await open(url, { signal: stop.signal })).body.getReader();
  const decoder = new TextDecoder();
  let unfinished = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    expectMore();
    const events = (unfinished + decoder.decode(part.value, { stream: true })).split("\n\n");
    unfinished = events.pop();
    for (const event of events.filter((each) => each.startsWith("data:"))) {
      onState(JSON.parse(event.slice("data:".length)));
    }
  }
}
