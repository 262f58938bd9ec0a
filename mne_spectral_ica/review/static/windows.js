// The samples of the view. One request for it is under way at a time, and the latest wish wins.
import { $, clamp } from "./dom.js";
import { ask, unpack } from "./server.js";
import { announce, hasSignals, on, pickedRows, state, totalTime } from "./state.js";

const REMEMBERED = 12;
const answers = new Map();
let [isAsking, isReadingAhead, lastStart, direction] = [false, false, 0, 1];

/** The window that was last fetched, which may lag behind the view, or why there is none. */
export const fetched = { window: null, error: "", isCurrent: false };

function requestAt(start) {
  const { recording, corrections, view } = state;
  const { sfreq, n_times } = recording.signals;
  const first = Math.round(start * sfreq);
  return {
    name: recording.name,
    stamp: recording.stamp,
    corrections,
    start: first,
    stop: Math.min(first + Math.round(view.duration * sfreq) + 1, n_times),
    rows: pickedRows().slice(view.first, view.first + view.count),
    columns: Math.max(100 * Math.ceil($("#traces").clientWidth / 100), 100),
    content: ["removed", "sources"].includes(view.mode) ? view.mode : "signals",
  };
}

async function load(request) {
  const answer = await ask("window", request);
  for (const group of [answer.traces, answer.lanes]) {
    for (const name of Object.keys(group)) group[name] = unpack(group[name]);
  }
  // A switch can put a step to work that was idle.
  const { name, steps } = state.recording;
  if (name === request.name) steps.push(...Object.keys(answer.lanes).filter((s) => !steps.includes(s)));
  answers.set(JSON.stringify(request), { ...request, ...answer });
  if (answers.size > REMEMBERED) answers.delete(answers.keys().next().value);
}

/** While the user looks at one page, fetch the next in the direction of the last move. */
async function readAhead() {
  const { start, duration } = state.view;
  const wanted = requestAt(clamp(start + direction * duration, 0, totalTime() - duration));
  if (isReadingAhead || duration > 30 || answers.has(JSON.stringify(wanted))) return;
  isReadingAhead = true;
  const error = await load(wanted).catch((failure) => failure);
  isReadingAhead = false;
  if (!error && !isAsking && hasSignals()) refresh();
}

async function refresh() {
  if (!hasSignals()) return;
  const { start } = state.view;
  [direction, lastStart] = [start ? Math.sign(start - lastStart) || direction : 1, start];
  const request = requestAt(start);
  const known = answers.get(JSON.stringify(request));
  Object.assign(fetched, { isCurrent: Boolean(known) }, known && { window: known, error: "" });
  announce("window");
  if (isAsking) return;
  if (known) return readAhead();
  isAsking = true;
  const error = await load(request).catch((failure) => failure);
  isAsking = false;
  if (!hasSignals()) return;
  const isStillWanted = JSON.stringify(request) === JSON.stringify(requestAt(state.view.start));
  if (!error && request.name === state.recording.name) {
    fetched.window = answers.get(JSON.stringify(request));
  }
  if (!error || !isStillWanted) return refresh();
  Object.assign(fetched, { window: null, error: error.message });
  announce(error.kind === "changed" ? "stale" : "window");
}

on("recording", () => {
  if (fetched.window?.name !== state.recording.name) fetched.window = null;
  fetched.error = "";
});
on("view", refresh);
