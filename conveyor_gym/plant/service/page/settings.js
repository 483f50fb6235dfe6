// The shift lead's form: it makes a belt, or changes, renames and puts away one.

import { $, countBoxes, make } from "./dom.js";
import { beltUrl, call, keepCalling, newKey, pageOf } from "./server.js";
import { ask, tell } from "./sheet.js";
import { rest } from "./taps.js";

const MINUTE = 60;

/** A mistake in the form. Its message says how to put it right. */
class Mistake extends Error {}

/** Shows the empty form of a new belt. */
export async function showNewBelt() {
  $("settings-heading").textContent = "New belt";
  $("save").textContent = "Create";
  const loaded = await load();
  if (!loaded) {
    return;
  }
  fillForm("", loaded.rules.defaults, loaded.rules);
  onSave(async () => {
    const name = readName(loaded.rules);
    const settings = readSettings(loaded.rules);
    await change(name, "", { method: "PUT", body: settings, headers: { "If-None-Match": "*" } });
    location.assign(pageOf(name));
  });
}

/** Shows the settings of a belt. */
export async function showSettings(name) {
  const loaded = await load(name);
  if (!loaded) {
    return;
  }
  const { rules, state } = loaded;
  $("title").textContent = state.name;
  $("belt-actions").hidden = false;
  $("to-report").href = pageOf(state.name, "report");
  if (state.put_away) {
    $("settings-status").textContent = "This belt was put away. Its record is kept.";
    $("shelve").textContent = "Bring this belt back";
    $("shelve").onclick = () => attempt(() => bringBack(state));
    return;
  }
  fillForm(state.name, state.settings, rules);
  $("shelve").onclick = () => attempt(() => putAway(state));
  onSave(() => save(state, rules));
}

/** Fetches the limits of the settings, and the state of any belt. It gives null if that fails. */
async function load(name) {
  $("settings").hidden = false;
  function sayTrouble(failure) {
    $("settings-status").textContent = `${failure.message} Trying again…`;
  }
  try {
    const rules = await keepCalling("v1/settings", {}, sayTrouble);
    const state = name === undefined ? null : await keepCalling(beltUrl(name), {}, sayTrouble);
    $("settings-status").textContent = "";
    rest();
    return { rules, state };
  } catch (failure) {
    $("settings-status").textContent = failure.message;
    return null;
  }
}

async function save(state, rules) {
  const name = readName(rules);
  const typed = Object.entries(readSettings(rules));
  const edits = typed.filter(([field]) => isEdited(field));
  if (edits.length > 0) {
    // Only what was edited is laid over the latest settings, so another screen's change stays.
    const { settings } = await call(beltUrl(state.name));
    await change(state.name, "", {
      method: "PUT",
      body: { ...settings, ...Object.fromEntries(edits) },
    });
  }
  if (isEdited("belt")) {
    await change(state.name, "/name", { method: "POST", body: { name } });
  }
  await tell("Saved.");
  location.replace(pageOf(name, "settings"));
}

async function putAway(state) {
  const { boxes } = await call(beltUrl(state.name));
  const isSure = await ask({
    title: `Put ${state.name} away?`,
    text: `It has ${countBoxes(boxes.length)}. It will take no scans or moves. Its record is kept, and it can be brought back.`,
    choices: [{ label: "Put it away", value: true }],
  });
  if (isSure) {
    await change(state.name, "/put-away", { method: "POST" });
    location.assign("./");
  }
}

async function bringBack(state) {
  await change(state.name, "/bring-back", { method: "POST" });
  location.reload();
}

async function change(name, path, { headers, ...options }) {
  const isNaming = path === "/name" || headers !== undefined;
  try {
    await call(beltUrl(name) + path, {
      ...options,
      headers: { "Idempotency-Key": newKey(), ...headers },
    });
  } catch (failure) {
    if (failure.status === 412) {
      throw new Mistake("There is already a belt of this name. It may have been put away.");
    }
    if (failure.status === 409) {
      throw new Mistake(
        isNaming ? "No belt can be added or named so now." : "This belt was put away.",
      );
    }
    throw failure;
  }
}

function onSave(action) {
  $("settings-form").onsubmit = (event) => {
    event.preventDefault();
    attempt(action);
  };
}

/** Runs one action at a time, and says why it failed. */
async function attempt(action) {
  const buttons = [$("save"), $("shelve")];
  buttons.forEach((button) => (button.disabled = true));
  try {
    await action();
  } catch (error) {
    await tell("That was not saved.", error.message);
  }
  buttons.forEach((button) => (button.disabled = false));
  rest();
}

// The form.

function field(name) {
  return $("settings-form").elements[name];
}

function unitOf(name) {
  return name === "max_wait" || name === "max_pause" ? MINUTE : 1;
}

function fillForm(name, settings, rules) {
  const labelOf = (agent) => (agent === rules.defaults.agent ? `${agent} (recommended)` : agent);
  field("agent").replaceChildren(
    ...rules.agents.map((agent) => make("option", { value: agent }, labelOf(agent))),
  );
  const texts = { belt: name, agent: settings.agent };
  for (const setting of Object.keys(rules.ranges)) {
    const value = settings[setting];
    texts[setting] = value === null ? "" : String(Number((value / unitOf(setting)).toFixed(3)));
  }
  for (const [each, text] of Object.entries(texts)) {
    field(each).value = text;
    field(each).dataset.loaded = field(each).value;
  }
  $("settings-form").hidden = false;
}

function isEdited(name) {
  return field(name).value !== field(name).dataset.loaded;
}

function readName(rules) {
  const name = field("belt").value.trim().replace(/\s+/g, " ");
  if (/^[. ]*$/.test(name)) {
    throw new Mistake("Give the belt a name.");
  }
  if (/[/\p{C}]/u.test(name)) {
    throw new Mistake("A name cannot have a slash or an invisible character.");
  }
  if ([...name].length > rules.longest_name) {
    throw new Mistake(`A name has at most ${rules.longest_name} characters.`);
  }
  return name;
}

function readSettings(rules) {
  const settings = { agent: field("agent").value };
  for (const [name, range] of Object.entries(rules.ranges)) {
    settings[name] = readNumber(name, range);
  }
  return settings;
}

function readNumber(name, { lowest, highest, optional }) {
  const text = field(name).value.trim();
  if (text === "" && optional) {
    return null;
  }
  const unit = unitOf(name);
  const isWhole = unit === 1;
  const form = isWhole ? /^\d+$/ : /^\d+([.,]\d{1,2}|\.\d+)?$/; // "1,000" could mean two things.
  const value = unit * Number(text.replace(",", "."));
  if (form.test(text) && lowest <= value && value <= highest) {
    return value;
  }
  const label = field(name).parentElement.firstChild.textContent.trim();
  const kind = isWhole ? "a whole number" : "a number";
  const most = Math.floor(highest / unit).toLocaleString("en");
  throw new Mistake(`“${label}” must be ${kind} from ${lowest / unit} to ${most}.`);
}
