// What the parts of the page share. Times are seconds from the first sample, and epochs lie
// end to end.
import { clamp } from "./dom.js";

export const state = {
  recording: null, // as the server describes it
  details: null, // its pictures and places, which come later
  corrections: null, // the saved ones, with this tab's changes
  selection: null, // { onset, duration, steps }, where a step of null stands for all
  view: { start: 0, duration: 10, first: 0, count: 32, gain: 1, mode: "both", picks: "" },
};

const topics = new EventTarget();
export const announce = (topic) => topics.dispatchEvent(new Event(topic));
export function on(names, listener) {
  for (const name of names.split(" ")) topics.addEventListener(name, () => listener());
}

export const hasSignals = () => Boolean(state.recording?.signals);
export const totalTime = () => state.recording.signals.n_times / state.recording.signals.sfreq;
export const colourOf = (step) => state.recording.colours[step] ?? "#555";
export const wordsOf = (name) => name.replaceAll("_", " ");
export const stepWords = (steps) => (steps.includes(null) ? "all steps" : steps.map(wordsOf).join(", "));

/** Return the indices of the channels that the user has picked, or of the components. */
export function pickedRows() {
  const { signals, components } = state.recording;
  if (state.view.mode === "sources") return components.map((_, index) => index);
  const terms = state.view.picks.toLowerCase().split(",").map((term) => term.trim());
  const all = signals.channels.map((channel, index) => ({ ...channel, index }));
  const matches = terms.filter(Boolean).flatMap((term) => {
    if (term === "bad") return all.filter((c) => c.is_marked || state.corrections.bads.includes(c.name));
    const exact = all.filter((c) => c.name.toLowerCase() === term || c.kind === term);
    return exact.length ? exact : all.filter((c) => c.name.toLowerCase().includes(term));
  });
  return [...new Set((terms.some(Boolean) ? matches : all).map((c) => c.index))];
}

/** Change the view, within what the recording allows. */
export function setView(changes = {}) {
  const view = Object.assign(state.view, changes);
  if (!hasSignals()) return;
  const { sfreq, longest } = state.recording.signals;
  view.duration = clamp(view.duration, 16 / sfreq, Math.min(longest, totalTime()));
  view.start = clamp(view.start || 0, 0, totalTime() - view.duration);
  view.count = clamp(view.count, 1, 512);
  view.first = clamp(view.first, 0, pickedRows().length - view.count);
  announce("view");
}

/** Zoom, and hold one moment where it is on the screen. */
export function zoom(factor, share = 0.5) {
  if (!hasSignals()) return;
  const { start, duration } = state.view;
  const next = Math.min(duration * factor, state.recording.signals.longest);
  setView({ duration: next, start: start + share * (duration - next) });
}

/** Centre the view on a place, and bring its channel into sight if it names one. */
export function goTo({ onset, duration = 0, channel = null }) {
  const { view } = state;
  const index = state.recording.signals.channels.findIndex((one) => one.name === channel);
  if (index >= 0) {
    if (view.mode === "sources") view.mode = "both";
    if (!pickedRows().includes(index)) view.picks = "";
    view.first = pickedRows().indexOf(index) - Math.floor(view.count / 2);
  }
  const middle = onset + Math.min(duration, 0.8 * view.duration) / 2;
  setView(onset === undefined ? {} : { start: middle - view.duration / 2 });
}

export function select(selection) {
  state.selection = selection;
  announce("selection");
}

/** Say when a moment is, as a person would look it up. */
export function timeWords(time, digits = 1) {
  const epochs = state.recording.signals?.epochs;
  if (!epochs) return `${time.toFixed(digits)} s`;
  const epoch = Math.floor(time / epochs.duration + 1e-6);
  return `epoch ${epoch}, ${(time - epoch * epochs.duration + epochs.tmin).toFixed(2)} s`;
}
