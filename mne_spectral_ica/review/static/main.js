// The toolbar, the keys and the address, and the start of it all.
import { $, el, say } from "./dom.js";
import { keepersOf, loadDrafts, takeBack, toggleSpan } from "./draft.js";
import "./overview.js";
import { nextMark, nextPlace, nextTab } from "./panels.js";
import { decide, open, save, undo } from "./recording.js";
import {
  hasSignals, on, pickedRows, select, setView, state, stepWords, timeWords, zoom,
} from "./state.js";
import { addressOf, isListed, loadStudy, neighbour } from "./study.js";

const { view } = state;
const modes = [...$("#modes").children];
const timeUnit = () => state.recording.signals.epochs?.duration ?? 1;
const page = (share) => setView({ start: view.start + share * view.duration });
const amplify = (factor) => setView({ gain: view.gain * factor });
const fold = () => document.body.classList.toggle("folded");
const help = () => $("#keys").showModal();

function turn(step) {
  if (neighbour(step) !== undefined) location.hash = addressOf(neighbour(step));
}

function showRows(factor) {
  const now = Math.min(view.count, hasSignals() ? pickedRows().length : Infinity);
  setView({ count: factor > 1 ? Math.ceil(now * factor) : Math.floor(now * factor) });
}

// Each line: the keys as the help shows them, what they do, and the action of each key.
const KEYS = [
  ["← →", "Scroll in time; with Shift, by a page", {
    ArrowLeft: (shift) => page(shift ? -1 : -0.25),
    ArrowRight: (shift) => page(shift ? 1 : 0.25),
  }],
  ["↑ ↓", "Scroll through the channels", {
    ArrowUp: () => setView({ first: view.first - view.count }),
    ArrowDown: () => setView({ first: view.first + view.count }),
  }],
  ["Home End", "Go to the start or the end", {
    Home: () => setView({ start: 0 }),
    End: () => setView({ start: Infinity }),
  }],
  ["I O", "Zoom in or out", { i: () => zoom(0.5), o: () => zoom(2) }],
  ["+ −", "Larger or smaller traces", {
    "+": () => amplify(1.5), "=": () => amplify(1.5), "-": () => amplify(1 / 1.5),
  }],
  ["PgUp PgDn", "More or fewer channels", {
    PageUp: () => showRows(1.5), PageDown: () => showRows(1 / 1.5),
  }],
  ["1 … 5", "Both, before, after, removed, components",
    Object.fromEntries(modes.map((one, index) => [index + 1, () => one.click()]))],
  ["G /", "Type a time, or channels", { g: () => $("#start").select(), "/": () => $("#picks").select() }],
  ["W", "Next place that the verdict points to; with Shift, back", {
    w: (shift) => nextPlace(shift ? -1 : 1),
  }],
  ["N E", "Next span or event; with Shift, back", {
    n: (shift) => nextMark("spans", shift ? -1 : 1),
    e: (shift) => nextMark("events", shift ? -1 : 1),
  }],
  ["X", "Keep the selected span, or clean it again", {
    x: () => state.selection && toggleSpan(state.selection),
    Escape: () => select(null),
  }],
  ["T", "Next tab; then Tab and Space work its switches", { t: (shift) => nextTab(shift ? -1 : 1) }],
  ["Z", "Take back the last switch", { z: takeBack }],
  ["S U", "Save, or undo the last save", { s: () => save(), u: undo }],
  ["A R M", "Accept, reject, or write a note (Esc leaves it)", {
    a: () => decide("accepted"), r: () => decide("rejected"), m: () => $("#note").focus(),
  }],
  ["J K L", "Next or previous recording, or hide their list", {
    j: () => turn(1), k: () => turn(-1), l: fold,
  }],
  ["?", "This list", { "?": help }],
];
const ACTIONS = Object.assign({}, ...KEYS.map((line) => line[2]));
$("#keys dl").append(...KEYS.flatMap(([keys, words]) => [el("dt", {}, keys), el("dd", {}, words)]));

addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (!state.recording || $("#keys").open) return;
  if (target.matches("textarea, select, input:not([type=checkbox], [type=range])")) {
    if (key === "Escape" || (key === "Enter" && target.matches("input"))) {
      event.preventDefault(); // Esc would empty a search box
      $("#traces").focus();
    }
    return;
  }
  const name = key.length === 1 ? key.toLowerCase() : key;
  const isBrowsers = event.altKey || ((event.ctrlKey || event.metaKey) && !["s", "z"].includes(name));
  if (isBrowsers || !ACTIONS[name] || (event.repeat && "arsux".includes(name))) return;
  event.preventDefault();
  ACTIONS[name](event.shiftKey);
});

for (const one of modes) {
  const { mode } = one.dataset;
  const hasSameRows = () => (mode === "sources") === (view.mode === "sources");
  one.onclick = () => setView({ mode, first: hasSameRows() ? view.first : 0 });
}
$("#start").onchange = ({ target }) => hasSignals() && setView({ start: target.value * timeUnit() });
$("#picks").oninput = ({ target }) => setView({ picks: target.value, first: 0 });
$("#rows").oninput = ({ target }) => setView({ first: Number(target.value) });
$("#longer").onclick = () => zoom(2);
$("#shorter").onclick = () => zoom(0.5);
$("#larger").onclick = () => amplify(1.5);
$("#smaller").onclick = () => amplify(1 / 1.5);
$("#previous").onclick = () => turn(-1);
$("#next").onclick = () => turn(1);
$("#fold").onclick = fold;
$("#help").onclick = help;

let addressTimer = null;
on("view", () => {
  for (const one of modes) one.ariaPressed = one.dataset.mode === view.mode;
  $("#start").previousSibling.data = state.recording.signals.epochs ? "Epoch " : "From ";
  $("#start").value = +(view.start / timeUnit()).toFixed(2);
  $("#length").value = `${+view.duration.toPrecision(3)} s`;
  $("#longer").disabled = view.duration >= state.recording.signals.longest;
  if ($("#picks").value !== view.picks) $("#picks").value = view.picks;
  const hiddenRows = Math.max(pickedRows().length - view.count, 0);
  Object.assign($("#rows"), { max: hiddenRows, value: view.first, disabled: !hiddenRows });
  // The address holds the place, for a reload or a colleague.
  const address = addressOf(state.recording.name);
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => {
    if (location.hash.split("&")[0] !== address) return;
    history.replaceState(null, "", `${address}&start=${+view.start.toFixed(2)}`);
  }, 300);
});
on("corrections", () => setView());

const bar = $("#selection");
on("selection corrections", () => {
  const span = state.selection;
  bar.hidden = !span;
  if (!span) return;
  const isKept = keepersOf(span).length > 0;
  const choices = [span.steps, [null], ...state.recording.steps.map((step) => [step])];
  bar.querySelector("b").textContent =
    `${span.kind ?? "Selection"} at ${timeWords(span.onset)}, for ${span.duration.toFixed(2)} s`;
  bar.querySelector("select").replaceChildren(
    ...[...new Set(choices.map((steps) => JSON.stringify(steps)))].map((value) =>
      el("option", { value }, stepWords(JSON.parse(value))),
    ),
  );
  bar.querySelector("[name=keep]").textContent = isKept ? "Switch on here" : "Switch off here";
});
bar.querySelector("select").onchange = ({ target }) =>
  select({ ...state.selection, steps: JSON.parse(target.value) });
bar.querySelector("[name=keep]").onclick = () => toggleSpan(state.selection);
bar.querySelector("[name=close]").onclick = () => select(null);

async function followAddress(study) {
  const address = new URLSearchParams(location.hash.slice(1));
  const asked = address.get("recording");
  // An address cannot hold every byte of a file's name, so names are matched in its form.
  const row = study.recordings.find(({ name }) => addressOf(name) === addressOf(asked));
  const name = row?.name ?? (asked !== null && isListed(asked) ? asked : study.recordings[0]?.name);
  say(asked !== null && !row && name !== asked ? `This study has no recording named “${asked}”.` : "");
  if (name === undefined) return say("No recording has been cleaned into this folder yet.");
  history.replaceState(null, "", name === asked ? location.hash : addressOf(name));
  await open(name, { start: Number(address.get("start")) });
}

try {
  const study = await loadStudy();
  loadDrafts(study.folder);
  addEventListener("hashchange", () => followAddress(study).catch((error) => say(error.message, "failed")));
  if (study.recordings.length < 2 || innerWidth < 1250) fold();
  await followAddress(study);
} catch (error) {
  say(error.message, "failed");
}
