// The switches and the note that this tab has not saved. They are kept as changes, not as a
// result, so that they still mean the same after another tab has saved, and outlive a reload.
import { announce, state } from "./state.js";

const FIELDS = ["exclude", "bads", "off", "kept_spans"];
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const holds = (list, value) => list.some((one) => same(one, value));
let [drafts, storageKey] = [new Map(), ""];

export function loadDrafts(folder) {
  storageKey = `drafts of ${folder}`;
  drafts = new Map(JSON.parse(sessionStorage.getItem(storageKey)));
}

function own() {
  const { name, fit } = state.recording;
  if (!drafts.has(name)) drafts.set(name, { fit, changes: [], note: null });
  return drafts.get(name);
}

function update() {
  const { saved } = state.recording;
  state.corrections = saved && structuredClone(saved);
  for (const { field, value, isOn } of saved ? own().changes.flat() : []) {
    const others = state.corrections[field].filter((one) => !same(one, value));
    state.corrections[field] = isOn ? [...others, value] : others;
  }
  if (saved && !countChanges()) own().changes = [];
  store();
  announce("corrections");
}

const isEmpty = (draft) => !draft || (!draft.changes.length && draft.note === null);
const store = () =>
  sessionStorage.setItem(storageKey, JSON.stringify([...drafts].filter(([, d]) => !isEmpty(d))));

/** Take up the draft of a recording. Returns whether a new fit has voided some changes. */
export function openDraft() {
  const [draft, { fit }] = [own(), state.recording];
  const before = draft.changes.length;
  if (fit && draft.fit !== fit) {
    draft.changes = draft.changes.filter((group) => group.every((c) => c.field !== "exclude"));
    draft.fit = fit;
  }
  const isVoided = draft.changes.length < before;
  update();
  return isVoided;
}

export const isOn = (field, value) => holds(state.corrections[field], value);
export const isChanged = (field, value) =>
  isOn(field, value) !== holds(state.recording.saved[field], value);
export const isUnsaved = (name) => !isEmpty(drafts.get(name));
export const anyUnsaved = () => [...drafts.keys()].some(isUnsaved);

/** List the switches that lead from the corrections as they are now to others. */
export function changesTo(wanted) {
  return FIELDS.flatMap((field) =>
    [...state.corrections[field], ...wanted[field]]
      .filter((value) => isOn(field, value) !== holds(wanted[field], value))
      .map((value) => ({ field, value, isOn: !isOn(field, value) })),
  );
}

/** Count the unsaved switches. A span counts once, for however many steps. */
export function countChanges() {
  const changes = state.corrections ? changesTo(state.recording.saved) : [];
  const name = ({ field, value, isOn }) =>
    `${field} ${isOn} ${field === "kept_spans" ? value.slice(0, 2) : value}`;
  return new Set(changes.map(name)).size;
}

/** Make some changes, which are taken back together. */
export function change(group) {
  own().changes.push(group);
  update();
}

export const toggle = (field, value) => change([{ field, value, isOn: !isOn(field, value) }]);

export function takeBack() {
  own().changes.pop();
  update();
}

export function discard() {
  own().changes = [];
  update();
}

/** Forget the changes that a save has written, but not those made while it ran. */
export function markSaving() {
  const [draft, written] = [own(), new Set(own().changes)];
  return () => {
    draft.changes = draft.changes.filter((group) => !written.has(group));
    store();
  };
}

export const noteOf = () => own().note ?? state.recording.review?.note ?? "";
export const hasNewNote = () => own().note !== null;
export function setNote(note) {
  own().note = note === (state.recording.review?.note ?? "") ? null : note;
  store();
}

export function forgetNote(name, written) {
  if (drafts.get(name).note === written) drafts.get(name).note = null;
  store();
}

/** Return the kept spans that cover a span, for its steps or for all; none unless all are. */
export function keepersOf({ onset, duration, steps }) {
  const found = state.corrections.kept_spans.filter(
    ([from, length, step]) =>
      from <= onset + 1e-3 &&
      from + length >= onset + duration - 1e-3 &&
      (step === null || steps.includes(step)),
  );
  const isKept = (step) => found.some((kept) => kept[2] === null || kept[2] === step);
  return steps.every(isKept) ? found : [];
}

export const entriesOf = ({ onset, duration, steps }) => steps.map((step) => [onset, duration, step]);

export function toggleSpan(span) {
  const keepers = keepersOf(span);
  const values = keepers.length ? keepers : entriesOf(span);
  change(values.map((value) => ({ field: "kept_spans", value, isOn: !keepers.length })));
}

/** Gather kept spans that have the same times. */
export function groupKept(keptSpans) {
  const groups = new Map();
  for (const [onset, duration, step] of keptSpans) {
    const key = `${onset} ${duration}`;
    const steps = [...new Set([...(groups.get(key)?.steps ?? []), step])];
    groups.set(key, { onset, duration, steps, step: null, kind: "your span" });
  }
  return [...groups.values()];
}

/** Return the recording's spans and those that the user has chosen, in order of time. */
export function allSpans() {
  const { spans } = state.recording.signals;
  const isListed = (kept) =>
    spans.some((one) => one.onset === kept.onset && same(entriesOf(one), entriesOf(kept)));
  const entries = [...state.corrections.kept_spans, ...state.recording.saved.kept_spans];
  const chosen = groupKept(entries).filter((kept) => !isListed(kept));
  return chosen.length ? [...spans, ...chosen].sort((a, b) => a.onset - b.onset) : spans;
}
