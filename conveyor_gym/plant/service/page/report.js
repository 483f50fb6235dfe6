// A belt's report. The address holds its period, and the form, the figures and the download follow it.

import { $, count, make } from "./dom.js";
import { beltUrl, keepCalling, pageOf } from "./server.js";

const ENDS = ["since", "until"];
const DAY_MILLISECONDS = 24 * 3600 * 1000;
const LATEST_TIME = Date.UTC(2286, 0);
const REPORT_SECONDS = 300;

let beltName;
// Counts the reports that were asked for, so that a slow answer cannot replace a later one.
let latestRequest = 0;

export function showReport(name) {
  beltName = name;
  $("report").hidden = false;
  const query = new URLSearchParams(location.search);
  if (!ENDS.some((end) => query.has(end))) {
    const since = new Date(Date.now() - DAY_MILLISECONDS);
    since.setSeconds(0, 0);
    history.replaceState(null, "", addressOf({ since, until: null }));
  }

  $("period-form").oninput = awaitShow;
  $("period-form").onsubmit = (event) => {
    event.preventDefault();
    showTypedPeriod();
  };
  $("log").onclick = (event) => {
    if (!showTypedPeriod()) {
      event.preventDefault();
    }
  };
  addEventListener("popstate", showAddress);
  addEventListener("pageshow", (event) => event.persisted && showAddress());
  showAddress();
}

// A period is `{since, until}`. Each is a `Date`, or null for an open end.

function addressOf(period) {
  return `${pageOf(beltName, "report")}&${queryOf(period, true)}`;
}

/** An address also names its open ends, so that all time differs from no period at all. */
function queryOf(period, hasOpenEnds = false) {
  const query = new URLSearchParams();
  for (const end of ENDS) {
    if (period[end] || hasOpenEnds) {
      query.set(end, period[end]?.toISOString() ?? "");
    }
  }
  return query;
}

function readPeriod(textOf) {
  return Object.fromEntries(ENDS.map((end) => [end, textOf(end) ? new Date(textOf(end)) : null]));
}

function findMistake({ since, until }) {
  const isUsable = (time) => time === null || (time >= 0 && time < LATEST_TIME);
  if (!isUsable(since) || !isUsable(until)) {
    return "A time of this period cannot be read. Give a date and a time, or leave it empty.";
  }
  if (since && until && since >= until) {
    return "The period must end after it starts.";
  }
  return null;
}

/** Writes a time as a field of the form takes it: in the local zone, to the minute. */
function localText(time) {
  if (time === null || Number.isNaN(time.getTime())) {
    return "";
  }
  return new Date(time - 60000 * time.getTimezoneOffset()).toISOString().slice(0, 16);
}

function sayPeriod({ since, until }) {
  const say = (time) => time.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return `From ${since ? say(since) : "the start"} until ${until ? say(until) : "now"}`;
}

function showOnly(sentence, period = "") {
  latestRequest += 1;
  $("period").textContent = period;
  $("saving").textContent = sentence;
  $("figures").replaceChildren();
}

function awaitShow() {
  showOnly("Press Show for the period above.");
}

/** Shows the period of the form. It gives false if that has a mistake. */
function showTypedPeriod() {
  const fields = $("period-form").elements;
  const period = readPeriod((end) =>
    fields[end].validity.badInput ? "unfinished" : fields[end].value,
  );
  const mistake = findMistake(period);
  if (mistake) {
    showOnly(mistake);
    return false;
  }
  if (addressOf(period) !== location.search) {
    history.pushState(null, "", addressOf(period));
  }
  showAddress();
  return true;
}

async function showAddress() {
  const query = new URLSearchParams(location.search);
  const period = readPeriod((end) => query.get(end));
  for (const end of ENDS) {
    $("period-form").elements[end].value = localText(period[end]);
  }
  const mistake = findMistake(period);
  if (mistake) {
    showOnly(mistake);
    return;
  }

  const ends = ENDS.map((end) => localText(period[end]).replace(":", ""));
  $("log").download = `${beltName} ${ends[0] || "start"} to ${ends[1] || "now"}.csv`;
  $("log").href = `${beltUrl(beltName)}/log.csv?${queryOf(period)}&by=move`;
  showOnly("Working it out…", sayPeriod(period));

  const request = latestRequest;
  function sayTrouble(failure) {
    if (request !== latestRequest) {
      throw failure;
    }
    $("saving").textContent = `${failure.message} Trying again…`;
  }
  try {
    const url = `${beltUrl(beltName)}/report?${queryOf(period)}`;
    const report = await keepCalling(url, { seconds: REPORT_SECONDS }, sayTrouble);
    if (request === latestRequest) {
      drawFigures(report);
    }
  } catch (failure) {
    if (request === latestRequest) {
      const isTooLarge = failure.status === 422;
      $("saving").textContent = isTooLarge
        ? "This period has too many boxes. Choose a shorter one."
        : failure.message;
    }
  }
}

function percent(part, whole) {
  return `${Math.round((100 * part) / Math.max(whole, 1))}%`;
}

function saySaving({ moves, front }) {
  if (moves === 0) {
    return "No move was made in this period.";
  }
  const difference = Math.abs(front - moves);
  const outcome = moves > front ? "lost" : "saved";
  return `${count(difference, "move")} ${outcome} (${percent(difference, front)})`;
}

function drawFigures(report) {
  const rows = [
    ["Boxes taken", report.boxes],
    ["Moves made", report.moves],
    ["Always taking the front block", report.front],
    ["The fewest possible, in hindsight", report.optimum ?? `${report.lower_bound} or more`],
    [
      "Moves that followed the advice",
      `${report.followed} (${percent(report.followed, report.moves)})`,
    ],
  ];
  if (report.flagged > 0) {
    rows.push(["Takes that broke the belt's rules, and save nothing", report.flagged]);
  }
  $("saving").textContent = saySaving(report);
  $("figures").replaceChildren(
    ...rows.map(([name, value]) => make("tr", {}, make("th", {}, name), make("td", {}, value))),
  );
}
