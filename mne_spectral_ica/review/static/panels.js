// The tabs beside the traces: the verdict, and a switch for everything that is subtracted.
import { $, button, count, drawn, el, lasting, say } from "./dom.js";
import {
  allSpans, change, changesTo, countChanges, entriesOf, isChanged, isOn, keepersOf, toggle,
  toggleSpan,
} from "./draft.js";
import { ask } from "./server.js";
import {
  colourOf, goTo, hasSignals, on, select, setView, state, timeWords, wordsOf,
} from "./state.js";

const LISTED = 100; // spans or events; a long recording has thousands
const panel = $("#panel");
const kinds = { spans: "", events: "" }; // the kind to which each list is narrowed
const listedFrom = { spans: 0, events: 0 };
let tab = "verdict";
let lastPlace = null;

const hint = (...words) => el("p", { className: "hint" }, ...words);

/** Make a row with a checkbox. Its key finds it again after the panel is redrawn. */
function switchRow(key, { checked, changed, onchange }, title, ...more) {
  const input = el("input", { type: "checkbox", checked, onchange, dataset: { key } });
  return el("div", { className: `row${changed ? " changed" : ""}` }, el("label", {}, input, title), more);
}

const switchOf = (field, value, checked = isOn(field, value)) => ({
  checked,
  changed: isChanged(field, value),
  onchange: () => toggle(field, value),
});

function visit(place) {
  lastPlace = place;
  select(place.kind ? place : null);
  goTo(place);
  draw();
}

function placeButtons(places, group) {
  const words = ({ onset, duration, channel }) =>
    onset === undefined ? channel : timeWords(onset + duration / 2, 0);
  return places.map((place, index) =>
    button(words(place), () => visit(place), {
      className: "place",
      ariaPressed: place === lastPlace,
      dataset: { key: `${group} ${index}` },
    }),
  );
}

/** Go through the places of the verdict's reasons, and then through the other moments. */
export function nextPlace(step) {
  const places = (state.details?.places ?? []).flatMap((group) => group.places);
  if (!places.length) return;
  tab = "verdict";
  visit(places.at((Math.max(places.indexOf(lastPlace), -(step > 0)) + step) % places.length));
}

function verdictTab() {
  const { recording, details } = state;
  const groups = details?.places ?? [];
  const item = (words) => {
    const places = groups.find((group) => group.words === words)?.places ?? [];
    return el("li", {}, el("div", {}, words), placeButtons(places, words));
  };
  const others = groups.map((group) => group.words).filter((w) => !recording.reasons.includes(w));
  const lead = recording.error || (recording.state === "good" && "No score calls for a closer look.");
  return [
    countChanges() > 0 && hint("This is the verdict on the saved result. Saving gives a new one."),
    el(
      "div",
      { className: `sica-verdict sica-${recording.tone}` },
      el("strong", {}, recording.state),
      lead && el("p", {}, lead),
      el("ul", { id: "reasons" }, recording.reasons.map(item)),
    ),
    others.length > 0 && [el("h6", {}, "Worth a look"), el("ul", { id: "moments" }, others.map(item))],
    hasSignals() && !details && hint("Finding the places to look at…"),
    recording.cards && drawn(recording.cards),
    recording.notes.length > 0 && [el("h6", {}, "Notes"), recording.notes.map((words) => hint(words))],
    hint(`Input: ${recording.file}`),
  ];
}

function stepsTab() {
  const { switches, steps } = state.recording;
  const others = steps.filter((name) => !switches.some((one) => one.name === name)).map((name) => ({ name }));
  const toAutomatic = changesTo(state.recording.automatic);
  return [
    hint("Ticked steps are applied. The lanes above the traces show where each one acts."),
    [...switches, ...others].map(({ name, words, sentences }) => {
      const title = el("b", { className: "key" }, wordsOf(name));
      title.style.setProperty("--key", colourOf(name));
      const own = switchOf("off", name, !isOn("off", name));
      const meaning = words?.toLowerCase() !== wordsOf(name) && el("small", {}, words);
      return switchRow(`step ${name}`, own, [title, meaning], sentences && hint(sentences));
    }),
    button("Back to the automatic choices", () => change(toAutomatic), {
      id: "automatic",
      disabled: !toAutomatic.length,
    }),
  ];
}

function componentsTab() {
  const { recording, details } = state;
  const rows = recording.components.map(({ label, share, reason, remarks }, index) => {
    const title = [el("b", {}, `#${index} ${wordsOf(label)}`), el("small", {}, `${share} of variance`)];
    const own = details?.components[index];
    const show = () => {
      setView({ mode: "sources", first: index - Math.floor(state.view.count / 2) });
      goTo(own.strongest);
    };
    const row = switchRow(
      `component ${index}`,
      switchOf("exclude", index),
      title,
      own?.strongest && button("Show", show, { className: "place", title: "Where it is strongest" }),
      own && drawn(own.pictures, `tiles${isOn("exclude", index) ? " sica-removed" : ""}`),
      el("p", {}, reason),
      remarks.filter(Boolean).map((words) => hint(words)),
    );
    return [recording.saved.exclude.includes(index), row];
  });
  return [
    hint("Ticked components are removed."),
    !details && hint("Drawing their maps, spectra and time courses…"),
    details?.error && hint(`Their pictures could not be drawn. ${details.error}`),
    rows.sort(([a], [b]) => b - a).map(([, row]) => row),
  ];
}

function channelsTab() {
  const { channels, saved, signals } = state.recording;
  const show = (channel) => signals && button("Show", () => goTo({ channel }), { className: "place" });
  const isNotable = ({ name, reason }) => Boolean(reason) || saved.bads.includes(name);
  const row = ({ name, reason }, ...more) =>
    switchRow(`channel ${name}`, switchOf("bads", name), name, ...more, reason && el("p", {}, reason));
  const marked = signals?.channels.filter((one) => one.is_marked).map((one) => one.name) ?? [];
  return [
    hint("Ticked channels are interpolated, or marked as bad if they have no position."),
    channels.filter(isNotable).map((one) => row(one, show(one.name))),
    marked.length > 0 && hint(`Marked as bad in the input: ${marked.join(", ")}.`),
    el("div", { className: "columns" }, channels.filter((one) => !isNotable(one)).map((one) => row(one))),
  ];
}

const marksOf = (list) =>
  (list === "spans" ? allSpans() : state.recording.signals.events).filter(
    (mark) => !kinds[list] || mark.kind === kinds[list],
  );

/** Go to the next span or event, or to the one before. */
export function nextMark(list, step) {
  if (!hasSignals()) return;
  const marks = marksOf(list);
  const { start, duration } = state.view;
  const isSeen = lastPlace?.onset >= start && lastPlace.onset <= start + duration;
  const last = marks.findIndex((m) => isSeen && m.onset === lastPlace.onset && m.kind === lastPlace.kind);
  const ahead = marks.filter((mark) => mark.onset < start).length;
  const index = last >= 0 ? last + step : ahead - (step < 0);
  if (!marks[index]) return;
  [tab, listedFrom[list]] = [list, index - (index % LISTED)];
  showMark(list, marks[index]);
  panel.querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
}

function showMark(list, mark) {
  lastPlace = mark;
  select(list === "spans" ? mark : null);
  goTo(mark);
  draw();
}

function markList(list, all, makeRow) {
  if (!all.length) return hint(`This recording has no ${list}.`);
  const counts = new Map();
  for (const { kind } of all) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  if (!counts.has(kinds[list])) kinds[list] = "";
  const options = [["", `All ${count(all.length, list.slice(0, -1))}`]]
    .concat([...counts].map(([kind, n]) => [kind, `${kind} (${n})`]))
    .map(([value, words]) => el("option", { value, selected: value === kinds[list] }, words));
  const turn = (from) => ((listedFrom[list] = from), draw());
  const onchange = ({ target }) => ((kinds[list] = target.value), turn(0));
  const [marks, from] = [marksOf(list), listedFrom[list]];
  const jump = (mark, index) =>
    button(timeWords(mark.onset), () => showMark(list, mark), {
      className: "place",
      ariaPressed: mark.onset === lastPlace?.onset && mark.kind === lastPlace.kind,
      dataset: { key: `jump ${index}` },
    });
  return [
    el("select", { onchange, ariaLabel: "Kind", dataset: { key: "kind" } }, options),
    from > 0 && button("Earlier", () => turn(from - LISTED)),
    marks.slice(from, from + LISTED).map((mark, index) => makeRow(mark, jump(mark, index), index)),
    from + LISTED < marks.length && button("Later", () => (turn(from + LISTED), panel.scrollTo(0, 0))),
  ];
}

function spansTab() {
  const row = (span, jump, index) => {
    const own = {
      checked: !keepersOf(span).length,
      changed: entriesOf(span).some((entry) => isChanged("kept_spans", entry)),
      onchange: () => (toggleSpan(span), showMark("spans", span)),
    };
    const title = [span.kind, el("small", {}, lasting(span.duration))];
    return switchRow(`span ${index}`, own, title, jump);
  };
  return [
    hint("Untick a span to get back what was subtracted there, or drag over the traces."),
    markList("spans", allSpans(), row),
  ];
}

function eventsTab() {
  const { name, stamp, signals } = state.recording;
  async function findTriggers({ target }) {
    Object.assign(target, { disabled: true, textContent: "Reading…" });
    await ask("events", { name, stamp }).then(
      (events) => Object.assign(signals, { events, has_all_events: true }),
      (error) => say(error.message),
    );
    setView();
    draw();
  }
  const row = (event, jump) => el("div", { className: "row" }, el("span", {}, event.kind), jump);
  return [
    !signals.has_all_events && button("List the triggers too (reads the whole file)", findTriggers),
    markList("events", signals.events, row),
  ];
}

const TABS = {
  verdict: [verdictTab, () => true],
  steps: [stepsTab, () => state.corrections],
  components: [componentsTab, () => state.corrections],
  channels: [channelsTab, () => state.corrections],
  spans: [spansTab, hasSignals],
  events: [eventsTab, hasSignals],
};

function draw() {
  if (!state.recording) return;
  const shown = TABS[tab][1]() ? tab : "verdict";
  for (const one of $("#tabs").children) {
    one.ariaSelected = one.dataset.tab === shown;
    one.disabled = !TABS[one.dataset.tab][1]();
  }
  const { key } = document.activeElement.dataset;
  panel.replaceChildren(...TABS[shown][0]().flat(Infinity).filter(Boolean));
  const focused = [...panel.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
  focused?.focus({ preventScroll: true });
}

export function showTab(name) {
  tab = name;
  draw();
  panel.scrollTo(0, 0);
}

export function nextTab(step) {
  const names = Object.keys(TABS).filter((name) => TABS[name][1]());
  showTab(names.at((names.indexOf(tab) + step) % names.length));
  $("#tabs [aria-selected=true]").focus();
}

for (const one of $("#tabs").children) one.onclick = () => showTab(one.dataset.tab);
on("recording", () => Object.assign(listedFrom, { spans: 0, events: 0 }));
on("corrections", draw);
on("details", () => ["verdict", "components"].includes(tab) && draw());
