// What every view shares: calls to the server, and small helpers. A name is only ever set as text.

export const $ = (id) => document.getElementById(id);
export const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));
export const beltUrl = (name) => `v1/belts/${encodeURIComponent(name)}`;
export const count = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

let messageTimer;
export function say(text) {
  Object.assign($("message"), { textContent: text, hidden: !text, onclick: () => say("") });
  clearTimeout(messageTimer);
  if (text) messageTimer = setTimeout(say, 8000, "");
}

// The error of a refused request has the server's words, and its `status`.
export async function request(url, options = {}) {
  const response = await fetch(url, { cache: "no-store", ...options });
  if (response.ok) return response;
  if (response.status === 401 && !$("login").open) $("login").showModal();
  const { detail } = await response.json().catch(() => ({ detail: response.statusText }));
  throw Object.assign(new Error(detail), { status: response.status });
}

// Changes go out in order, each until it is answered. Its key makes a repeat count once.
let queue = Promise.resolve();
export let unsent = 0;
export function change(method, url, body, onAnswer) {
  // On plain HTTP, a browser has no crypto.randomUUID.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const headers = { "Content-Type": "application/json", "Idempotency-Key": key };
  async function deliver() {
    for (;;) {
      try {
        const options = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(30000) };
        return await (await request(url, options)).json();
      } catch (error) {
        if (error.status && error.status !== 401) {
          say(error.message);
          if (error.status <= 500) return null;
        }
        await sleep(1);
      }
    }
  }
  unsent += 1;
  queue = queue.then(deliver).then((answer) => answer && onAnswer(answer)).finally(() => (unsent -= 1));
  return queue;
}
addEventListener("beforeunload", (event) => unsent && event.preventDefault());

// Calls `onState` with each state, and with null and any refusal while there is no connection.
// EventSource hides the server's heartbeat, so it cannot tell a quiet belt from a lost network.
export async function follow(url, onState) {
  for (;;) {
    const stop = new AbortController();
    let watchdog, refusal;
    const expectMore = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => stop.abort(), 5000);
    };
    // A browser has only six connections to a host, so a tab that is not shown gives up its own.
    document.onvisibilitychange = () => document.hidden && stop.abort();
    try {
      expectMore();
      const reader = (await request(url, { signal: stop.signal })).body.getReader();
      const decoder = new TextDecoder();
      for (let text = "", part; !(part = await reader.read()).done; ) {
        expectMore();
        const events = (text + decoder.decode(part.value, { stream: true })).split("\n\n");
        text = events.pop();
        for (const event of events) if (event.startsWith("data:")) onState(JSON.parse(event.slice(5)));
      }
    } catch (error) {
      refusal = error.status && error.message;
    } finally {
      stop.abort();
    }
    onState(null, refusal);
    do await sleep(document.hidden ? 0.2 : 1);
    while (document.hidden);
  }
}

$("login").oncancel = (event) => event.preventDefault();
$("login").onsubmit = async (event) => {
  event.preventDefault();
  try {
    await request("v1/session", { method: "POST", headers: { Authorization: `Bearer ${$("key").value}` } });
    if (unsent) $("login").close();
    else location.reload();
  } catch {
    $("wrong-key").hidden = false;
  }
};
