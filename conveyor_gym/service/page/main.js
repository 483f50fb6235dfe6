// The address chooses the view: the list of belts, ?belt=NAME for its driver, or &report.

import { showDriver } from "./driver.js";
import { $, beltUrl, change, count, make, request, say } from "./server.js";

const pageOf = (name) => `?belt=${encodeURIComponent(name)}`;

async function showHome() {
  const names = await (await request("v1/belts")).json();
  $("belts").append(...names.map((name) => make("a", { href: pageOf(name) }, name)));
  $("create").onsubmit = async (event) => {
    event.preventDefault();
    const form = Object.fromEntries(new FormData(event.target));
    const name = form.belt.trim();
    const settings = { accessible: +form.accessible, fork: +form.fork, max_wait: form.minutes ? 60 * form.minutes : null };
    // The same call would replace the settings of a belt that is in use.
    if ((await (await request("v1/belts")).json()).includes(name)) say(`There is already a belt ${name}.`);
    else change("PUT", beltUrl(name), settings, () => setTimeout(() => (location.search = pageOf(name))));
  };
}

async function showReport(name) {
  const range = new URLSearchParams();
  for (const [end, time] of new FormData($("range"))) if (time) range.set(end, new Date(time).toISOString());
  $("log").href = `${beltUrl(name)}/log.csv?${range}`;
  $("saving").textContent = "Working it out…";
  $("figures").replaceChildren();
  const report = await (await request(`${beltUrl(name)}/report?${range}`)).json();
  const { boxes, moves, front, optimum, followed } = report;
  const percent = (part, whole) => `${Math.round((100 * part) / whole)}%`;
  const saved = Math.abs(front - moves);
  $("saving").textContent = !moves
    ? "None of these boxes was taken. Clear the times to see all."
    : `${count(saved, "move", "moves")} ${moves > front ? "lost" : "saved"} (${percent(saved, front)})`;
  if (moves < report.lower_bound) $("saving").textContent = "Some takes broke this belt's rules, so no saving can be told.";
  const rows = [
    ["Boxes taken", boxes],
    ["Moves made", moves],
    ["Always taking the front block", front],
    ["The fewest possible, in hindsight", optimum ?? `${report.lower_bound} or more`],
    ["Moves that followed the advice", `${followed} (${percent(followed, moves || 1)})`],
  ];
  $("figures").append(...rows.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell)))));
}

addEventListener("unhandledrejection", ({ reason }) => {
  if (reason.status !== 401) say(reason.status ? reason.message : "No connection to the server.");
});

const query = new URLSearchParams(location.search);
const name = query.get("belt");
const view = name === null ? "home" : query.has("report") ? "report" : "driver";
$(view).hidden = false;
if (name !== null) {
  $("title").textContent = document.title = name;
  const [textContent, href] = view === "report" ? ["Advice", pageOf(name)] : ["Report", `${pageOf(name)}&report`];
  Object.assign($("other-view"), { textContent, href, hidden: false });
}
if (view === "home") showHome();
if (view === "driver") showDriver(name);
if (view === "report") {
  const yesterday = new Date(Date.now() - 60000 * (24 * 60 + new Date().getTimezoneOffset()));
  $("range").since.value = yesterday.toISOString().slice(0, 16);
  $("range").onsubmit = (event) => {
    event.preventDefault();
    showReport(name);
  };
  showReport(name);
}
