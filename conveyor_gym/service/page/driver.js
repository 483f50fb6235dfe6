// The driver's screen.

import { $, beltUrl, change, count, follow, make, request, say, sleep, unsent } from "./server.js";

// A tap this soon after the advice has changed was meant for the advice before it.
const SETTLE_SECONDS = 0.7;
const MOST_BEYOND_REACH = 30;
const MOST_SEEN = 20000;
// Keys that came longer ago than this are no part of a scan.
const STRAY_KEY_SECONDS = 2;

let url, palette, state;
let isLive = false;
let settlesAt = 0;
let undoable = null; // This screen's last change: the version that it gave, and a word for it.
const chosen = new Set(); // The ids of the boxes that were tapped.
const tiles = new Map(); // By id. A tile that was made anew in the middle of a tap would lose it.
const colors = new Map();
const seenIds = new Set(); // The latest. A scan of one must not pass for a destination.

const keyOf = (destination) => destination?.trim().toLowerCase();
const nameOf = (box) => box.destination ?? "No read";
const isHeld = (box) => state.held_boxes.includes(box.id);
const chosenBoxes = () => state.boxes.filter((box) => chosen.has(box.id));
const shownBoxes = () => state.boxes.slice(0, state.settings.accessible + MOST_BEYOND_REACH);

// A destination keeps its color. A new one gets the color that the fewest boxes in sight have.
function colorOf(box) {
  const key = keyOf(box.destination);
  if (key === undefined) return "#fff";
  if (Object.hasOwn(palette.paints, key)) return palette.paints[key];
  if (!colors.has(key)) {
    const uses = (color) => shownBoxes().filter((each) => colors.get(keyOf(each.destination)) === color).length;
    colors.set(key, palette.safe.reduce((best, color) => (uses(color) < uses(best) ? color : best)));
  }
  return colors.get(key);
}

function receive(next, refusal) {
  if (isLive && next?.version < state.version) return; // An answer was ahead of the stream.
  isLive = next !== null;
  $("offline").textContent = `⚠ ${refusal || "No connection to the server. This screen is out of date."}`;
  if (next && String(next.advice?.boxes) !== String(state?.advice?.boxes)) {
    settlesAt = performance.now() + 1000 * SETTLE_SECONDS;
    sleep(SETTLE_SECONDS + 0.02).then(draw);
    // A driver who was on the way must not confirm the new advice for the old.
    if (state?.advice && !unsent) say(next.moves > state.moves ? "A take was recorded elsewhere." : "The advice has changed.");
  }
  next?.boxes.forEach(({ id }) => remember(id));
  state = next ?? state;
  draw();
}

function remember(id) {
  seenIds.add(id);
  if (seenIds.size > MOST_SEEN) seenIds.delete(seenIds.values().next().value);
}

async function send(method, path, body, word) {
  const sending = change(method, `${url}/${path}`, body, (answer) => {
    undoable = word ? { version: answer.version, word } : null;
    if (isLive && answer.version > state.version) receive(answer);
  });
  draw();
  await sending;
  draw();
}

// The same, for a button that acts on the chosen boxes.
function act(...call) {
  chosen.clear();
  $("correction").close();
  send(...call);
}

function draw() {
  document.body.classList.toggle("stale", !isLive);
  $("offline").hidden = isLive;
  if (!state) return;
  const isBlocked = !isLive || unsent > 0;
  drawAdvice(state.advice);
  drawBoxes();
  const [first, ...others] = chosenBoxes();
  $("confirm").disabled = isBlocked || !state.advice || !!first || performance.now() < settlesAt;
  $("actions").hidden = !first;
  $("take-chosen").textContent = `Took ${count(1 + others.length, "box", "boxes")}`;
  $("take-chosen").disabled = isBlocked;
  $("hold").disabled = isBlocked || !first?.destination || others.length > 0 || isHeld(first);
  $("correct").disabled = isBlocked || others.length > 0;
  $("undo").disabled = isBlocked || !undoable;
  $("undo").textContent = `↶ Undo ${undoable?.word ?? ""}`;
  $("warnings").replaceChildren(...state.warnings.map((warning) => make("p", {}, `⚠ ${warning}`)));
  const held = JSON.stringify([state.held, isBlocked]);
  if ($("held").dataset.drawn !== held) $("held").replaceChildren(...state.held.map((name) => releaseButton(name, isBlocked)));
  $("held").dataset.drawn = held;
  $("totals").textContent = `${count(state.moves, "move", "moves")} so far. ${unsent ? `${count(unsent, "change", "changes")} not yet saved.` : ""}`;
}

function drawAdvice(advice) {
  let lines = ["Wait", "", state.boxes.length ? "All in reach is held" : "The belt is empty"];
  if (advice) {
    const { position, length } = advice;
    const where = length === 1 ? `at position ${position}` : `at positions ${position}–${position + length - 1}`;
    lines = [count(length, "box", "boxes"), nameOf(advice), where];
  }
  ["how-many", "for-whom", "where"].forEach((id, line) => {
    if ($(id).textContent !== lines[line]) $(id).textContent = lines[line];
  });
  $("for-whom").classList.toggle("long", lines[1].length > 10);
  $("next").style.setProperty("--color", advice ? colorOf(advice) : "#ccc");
}

function drawBoxes() {
  const shown = shownBoxes();
  for (const [id, tile] of tiles) {
    if (shown.some((box) => box.id === id)) continue;
    tile.remove();
    tiles.delete(id);
    chosen.delete(id);
  }
  shown.forEach((box, index) => {
    if (!tiles.has(box.id)) {
      const parts = ["b", "span", "small"].map((tag) => make(tag, { dir: "auto" }));
      tiles.set(box.id, make("button", { onclick: () => toggle(box.id) }, ...parts));
    }
    const tile = tiles.get(box.id);
    const marks = { advised: state.advice?.boxes.includes(box.id), held: isHeld(box), far: index >= state.settings.accessible };
    const note = marks.advised ? "▲ TAKE" : marks.held ? "HELD" : box.id;
    [index + 1, nameOf(box), note].forEach((text, part) => (tile.children[part].textContent = text));
    tile.className = ["box", ...Object.keys(marks).filter((mark) => marks[mark])].join(" ");
    tile.title = `${box.id}: ${nameOf(box)}`;
    tile.setAttribute("aria-pressed", chosen.has(box.id));
    tile.style.setProperty("--color", colorOf(box));
    if ($("boxes").children[index] !== tile) $("boxes").insertBefore(tile, $("boxes").children[index]);
  });
  $("boxes").classList.toggle("long", shown.some((box) => nameOf(box).length > 14));
  const more = state.boxes.length - shown.length;
  $("more").textContent = more ? `And ${count(more, "more box", "more boxes")}.` : "";
}

function toggle(id) {
  if (!chosen.delete(id)) chosen.add(id);
  draw();
}

function releaseButton(name, disabled) {
  const onclick = () => send("PUT", "held", state.held.filter((each) => each !== name), "release");
  return make("button", { onclick, disabled }, `Release ${name}`);
}

function openCorrection() {
  const [box] = chosenBoxes();
  const correct = (destination) => {
    // A scan of a box that has just left would put it on the belt again.
    if (state.boxes.some(({ id }) => id === box.id)) return act("POST", "scans", [{ id: box.id, destination }], "correction");
    $("correction").close();
    say(`The box ${box.id} has left the belt.`);
  };
  const known = [...new Set([...shownBoxes().map((each) => each.destination), null])];
  const buttons = known.map((destination) => make("button", { type: "button", onclick: () => correct(destination) }, nameOf({ destination })));
  $("known").replaceChildren(...buttons);
  $("corrected-box").textContent = `Box ${box.id} is for ${nameOf(box)}. Change it to:`;
  $("destination").value = "";
  $("correction").onsubmit = () => {
    const { destination } = readCode($("destination").value);
    if (destination) correct(destination);
  };
  $("remove").onclick = () => act("DELETE", `boxes/${encodeURIComponent(box.id)}`, undefined, "removal");
  $("correction").showModal();
}

// "Lyon", or "S31;Lyon".
function readCode(code) {
  const [, id, destination] = code.match(/^(?:([^;]+);)?(.*)$/s);
  return { id: id?.trim(), destination: destination.trim() || null };
}

// A keyboard scanner types a code, and ends it with Enter or Tab.
function scan(event) {
  event.preventDefault();
  const code = $("code").value.trim();
  $("code").value = "";
  if (!code) return;
  if (state?.boxes.some((box) => box.id === code)) return toggle(code);
  if (seenIds.has(code)) return say(`The box ${code} is not on the belt.`);
  const box = readCode(code);
  if (box.id) remember(box.id);
  send("POST", "scans", [box], "scan");
}

export async function showDriver(name) {
  url = beltUrl(name);
  $("confirm").onclick = () => send("POST", "takes", { boxes: state.advice.boxes }, "take");
  $("take-chosen").onclick = () => act("POST", "takes", { boxes: [...chosen] }, "take");
  $("hold").onclick = () => act("PUT", "held", [...state.held, chosenBoxes()[0].destination], "hold");
  $("correct").onclick = openCorrection;
  $("close").onclick = () => $("correction").close();
  $("cancel").onclick = () => [...chosen].forEach(toggle);
  $("undo").onclick = () => send("POST", "undo", { version: undoable.version, keep_scans: true });
  $("scan").onsubmit = scan;
  $("code").addEventListener("keydown", (event) => event.key === "Tab" && $("code").value && scan(event));
  // Wherever the focus was, a scanner's keys must reach its field, and its Enter no button.
  const listen = () => $($("correction").open ? "destination" : "code").focus({ preventScroll: true });
  let strayKeys;
  $("code").oninput = () => {
    clearTimeout(strayKeys);
    strayKeys = setTimeout(() => ($("code").value = ""), 1000 * STRAY_KEY_SECONDS);
  };
  addEventListener("keydown", ({ key, ctrlKey, metaKey }) => /^\S$/u.test(key) && !ctrlKey && !metaKey && listen());
  addEventListener("click", (event) => event.detail && !$("correction").open && listen());
  // A browser keeps the screen on only over HTTPS, and only while the page is shown.
  const stayAwake = () => navigator.wakeLock?.request().catch(() => {});
  document.addEventListener("visibilitychange", stayAwake);
  stayAwake();
  palette = await (await request("page/colors.json")).json();
  follow(`${url}/events`, receive);
}
