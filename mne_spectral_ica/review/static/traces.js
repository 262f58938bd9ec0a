// The traces, with the spans and events behind them, and what the mouse does there.
import { $, box, clamp, el, freshCanvas, roundUp, write } from "./dom.js";
import { allSpans, groupKept, isOn, toggle } from "./draft.js";
import {
  colourOf, hasSignals, on, pickedRows, select, setView, state, stepWords, timeWords, wordsOf, zoom,
} from "./state.js";
import { fetched } from "./windows.js";

export const LEFT = 92; // pixels for the names
export const COLOURS = {
  before: "#e0584f", after: "#111", kept: "#14633a", bad: "#a81e25", event: "#19549b",
  text: "#444", grid: "#e6e8eb",
};
const [RIGHT, LANE, LABELS, AXIS] = [8, 12, 16, 20];
const canvas = $("#traces");
let spacings = {}; // for each type of channel, in its unit; the first window decides
let frame = null;

export const spanColour = ({ kind, step }) =>
  /^bad/i.test(kind) ? COLOURS.bad : step ? colourOf(step) : "#854d00";

function layOut(width, height) {
  const { view, recording } = state;
  const rows = pickedRows().slice(view.first, view.first + view.count);
  const top = LANE * recording.steps.length + LABELS + 4;
  const [right, bottom] = [width - RIGHT, height - AXIS];
  const gap = (bottom - top) / (rows.length + 1.2);
  const perSecond = (right - LEFT) / view.duration;
  return {
    rows, top, right, bottom, gap,
    x: (time) => LEFT + (time - view.start) * perSecond,
    y: (place) => top + gap * (place + 1.3),
    time: (x) => view.start + (clamp(x, LEFT, right) - LEFT) / perSecond,
    row: (y) => rows[Math.round((y - top) / gap - 1.3)],
  };
}

/** Describe a channel or a component: its name, its scale, and the switch that it has. */
function describe(row) {
  if (state.view.mode === "sources") {
    const name = `#${row} ${wordsOf(state.recording.components[row].label)}`;
    return { name, kind: "source", unit: "", isOut: isOn("exclude", row), flip: ["exclude", row] };
  }
  const channel = state.recording.signals.channels[row];
  const canFlip = state.recording.channels.some((one) => one.name === channel.name);
  const isOut = channel.is_marked || isOn("bads", channel.name);
  return { ...channel, isOut, flip: canFlip && ["bads", channel.name] };
}

function layers() {
  const { mode } = state.view;
  const names = mode === "both" ? ["before", "after"] : [mode];
  if (mode === "removed") return state.recording.steps.map((step) => [step, colourOf(step)]);
  return names.map((name) => [name, COLOURS[name] ?? COLOURS.event]);
}

/** Return the fetched window, if it holds what the mode draws. */
function usableWindow() {
  const { mode } = state.view;
  const content = ["removed", "sources"].includes(mode) ? mode : "signals";
  return fetched.window?.content === content ? fetched.window : null;
}

function drawAxis(pen) {
  const { start, duration } = state.view;
  const { epochs } = state.recording.signals;
  const step = roundUp((90 * duration) / (frame.right - LEFT));
  function tick(time, words, colour) {
    const x = Math.round(frame.x(time));
    if (x < LEFT || x > frame.right - 12) return;
    box(pen, x, frame.top, 1, frame.bottom - frame.top, colour);
    write(pen, words, x, frame.bottom + 11, COLOURS.text, "center");
  }
  const multiples = (size, from, to) =>
    Array.from({ length: Math.floor(to / size) - Math.ceil(from / size) + 1 }, (_, n) =>
      +(size * (n + Math.ceil(from / size))).toFixed(6),
    );
  if (!epochs) {
    for (const time of multiples(step, start, start + duration)) tick(time, `${time} s`, COLOURS.grid);
    return;
  }
  const { duration: length, tmin } = epochs;
  const every = Math.max(roundUp(step / length), 1);
  for (const epoch of multiples(every, Math.floor(start / length), (start + duration) / length)) {
    tick(epoch * length, `epoch ${epoch}`, "#888");
    if (step > length / 2) continue;
    for (const time of multiples(step, tmin + 0.6 * step, tmin + length - 0.6 * step)) {
      tick(epoch * length + time - tmin, `${time} s`, COLOURS.grid);
    }
  }
}

function drawMarks(pen) {
  const { start, duration } = state.view;
  const isSeen = (one) => one.onset <= start + duration && one.onset + one.duration >= start;
  const shade = (one, colour, alpha) => {
    const width = Math.max(frame.x(one.onset + one.duration) - frame.x(one.onset), 1);
    box(pen, frame.x(one.onset), frame.top, width, frame.bottom - frame.top, colour, alpha);
  };
  const labels = [];
  for (const span of state.recording.signals.spans.filter(isSeen)) {
    shade(span, spanColour(span), 0.1);
    if (!span.step) labels.push([span.onset, span.kind, spanColour(span)]);
  }
  for (const kept of groupKept(state.corrections.kept_spans).filter(isSeen)) {
    shade(kept, COLOURS.kept, 0.12);
    labels.unshift([kept.onset, `off: ${stepWords(kept.steps)}`, COLOURS.kept]);
  }
  const { events, has_all_events } = state.recording.signals;
  const triggers = has_all_events ? [] : (fetched.window?.triggers ?? []);
  for (const event of [...events, ...triggers].filter(isSeen)) {
    if (/^bad/i.test(event.kind)) shade(event, "#777", 0.18);
    shade({ onset: event.onset, duration: 0 }, COLOURS.event, 0.45);
    labels.push([event.onset, event.kind, COLOURS.event]);
  }
  if (state.selection) {
    const { onset, duration: length } = state.selection;
    shade(state.selection, COLOURS.event, 0.06);
    for (const edge of [onset, onset + length]) {
      box(pen, frame.x(edge) - 1, frame.top, 2, frame.bottom - frame.top, COLOURS.event);
    }
  }
  const taken = [];
  for (const [onset, words, colour] of labels) {
    const x = Math.max(frame.x(onset), LEFT);
    const end = x + Math.min(pen.measureText(words).width, 190) + 6;
    if (taken.some(([from, to]) => x < to && end > from)) continue;
    write(pen, words, x + 1, frame.top - 7, colour, "left", 190);
    taken.push([x, end]);
  }
}

/** Shade a lane for each step by how much it takes, from a hundredth of the signal to all. */
function drawLanes(pen, { lanes, start, stop }) {
  const { sfreq } = state.recording.signals;
  const [from, to] = [frame.x(start / sfreq), frame.x((stop - 1) / sfreq)];
  state.recording.steps.forEach((step, lane) => {
    lanes[step]?.[0].forEach((size, column, all) => {
      const [x, end] = [column, column + 1].map((c) => Math.round(from + (c * (to - from)) / all.length));
      const alpha = clamp(1 + Math.log10(size) / 2, 0, 1) || 0;
      box(pen, x, 3 + lane * LANE, end - x, LANE - 3, colourOf(step), alpha);
    });
  });
}

function drawLines(pen, { traces, sizes, rows, start, stop }) {
  const { sfreq } = state.recording.signals;
  const [from, to] = [frame.x(start / sfreq), frame.x((stop - 1) / sfreq)];
  for (const [kind, size] of Object.entries(sizes)) if (size > 0) spacings[kind] ??= 7 * size;
  for (const [layer, colour] of layers()) {
    frame.rows.forEach((row, place) => {
      const values = traces[layer]?.[rows.indexOf(row)];
      if (!values) return;
      const { kind, isOut } = describe(row);
      const scale = (frame.gap * state.view.gain) / (spacings[kind] ?? 1);
      const [step, middle] = [(to - from) / (values.length - 1), frame.y(place)];
      pen.strokeStyle = layer === "sources" && isOut ? COLOURS.bad : colour;
      pen.beginPath();
      let isDown = false; // missing samples leave a gap
      values.forEach((value, i) => {
        const y = clamp(middle - scale * value, -1e4, 1e4);
        if (!Number.isNaN(y)) pen[isDown ? "lineTo" : "moveTo"](from + i * step, y);
        isDown = !Number.isNaN(y);
      });
      pen.stroke();
    });
  }
}

function drawNames(pen) {
  state.recording.steps.forEach((step, lane) => {
    const words = wordsOf(step) + (isOn("off", step) ? " (off)" : "");
    write(pen, words, LEFT - 6, 8 + lane * LANE, colourOf(step), "right", LEFT - 8);
  });
  const [every, scaled] = [Math.ceil(11 / frame.gap), new Set()];
  frame.rows.forEach((row, place) => {
    const { name, kind, unit, isOut } = describe(row);
    const [colour, y] = [isOut ? COLOURS.bad : COLOURS.text, frame.y(place)];
    if (place % every === 0) write(pen, isOut ? `✕ ${name}` : name, LEFT - 6, y, colour, "right", LEFT - 8);
    if (scaled.has(kind) || !unit || !spacings[kind]) return;
    scaled.add(kind);
    const perPixel = spacings[kind] / state.view.gain / frame.gap;
    const size = roundUp(clamp(0.5 * frame.gap, 12, 40) * perPixel);
    const words = `${+size.toPrecision(2)} ${unit}`;
    const width = pen.measureText(words).width;
    box(pen, frame.right - width - 14, y - 8, width + 14, 16, "white", 0.85);
    box(pen, frame.right - 4, y - size / perPixel / 2, 3, size / perPixel, COLOURS.event);
    write(pen, words, frame.right - 8, y, COLOURS.event, "right");
  });
}

function draw() {
  const { pen, width, height } = freshCanvas(canvas);
  frame = hasSignals() ? layOut(width, height) : null;
  const nothing = frame && !frame.rows.length ? "No channel matches." : "";
  $("#problem").textContent = state.recording?.problem || fetched.error || nothing;
  $("#problem").hidden = !$("#problem").textContent;
  canvas.ariaBusy = Boolean(frame) && !fetched.isCurrent && !fetched.error;
  if (!frame) return;
  drawAxis(pen);
  pen.save();
  pen.rect(LEFT, 0, frame.right - LEFT, frame.bottom);
  pen.clip();
  drawMarks(pen);
  if (fetched.window) drawLanes(pen, fetched.window);
  pen.beginPath();
  pen.rect(LEFT, frame.top, frame.right - LEFT, frame.bottom);
  pen.clip();
  pen.lineWidth = 1 / devicePixelRatio; // browsers draw wider lines many times slower
  if (usableWindow()) drawLines(pen, usableWindow());
  pen.restore();
  drawNames(pen);
}

let isDue = false;
function drawSoon() {
  canvas.ariaBusy = true;
  if (!isDue) requestAnimationFrame(() => ((isDue = false), draw()));
  isDue = true;
}

function showLegend() {
  const sources = [["kept", COLOURS.event], ["removed", COLOURS.bad]];
  const keys = (state.view.mode === "sources" ? sources : layers()).map(([name, colour]) => {
    const key = el("span", { className: "key" }, wordsOf(name));
    key.style.setProperty("--key", colour);
    return key;
  });
  $("#legend").replaceChildren(...keys);
}

function showPointer({ offsetX, offsetY }) {
  const [time, row, window] = [frame.time(offsetX), frame.row(offsetY), usableWindow()];
  const words = [timeWords(time, 2)];
  const { name, unit, flip } = row === undefined ? {} : describe(row);
  if (name) words.push(name);
  if (name && window && offsetX >= LEFT) {
    const share = (time * state.recording.signals.sfreq - window.start) / (window.stop - 1 - window.start);
    for (const [layer] of layers()) {
      const values = window.traces[layer]?.[window.rows.indexOf(row)];
      const value = values?.[Math.round(share * (values.length - 1))];
      if (Number.isFinite(value)) words.push(`${wordsOf(layer)} ${value.toFixed(1)} ${unit}`);
    }
  }
  $("#pointer").textContent = words.join("  ·  ");
  canvas.style.cursor = offsetX >= LEFT ? "crosshair" : flip ? "pointer" : "";
}

let pressedAt = null; // the place in pixels at which a selection began

canvas.addEventListener("pointerdown", (event) => {
  if (!frame || event.button) return;
  const row = frame.row(event.offsetY);
  if (event.offsetX >= LEFT) {
    pressedAt = event.offsetX;
    canvas.setPointerCapture(event.pointerId);
  } else if (row !== undefined && describe(row).flip) toggle(...describe(row).flip);
});

canvas.addEventListener("pointermove", (event) => {
  if (!frame) return;
  showPointer(event);
  if (pressedAt === null || Math.abs(event.offsetX - pressedAt) < 4) return;
  const [onset, end] = [pressedAt, event.offsetX].map(frame.time).sort((a, b) => a - b);
  select({ onset: +onset.toFixed(3), duration: +(end - onset).toFixed(3), steps: [null] });
});

canvas.addEventListener("pointerup", (event) => {
  if (pressedAt !== null && Math.abs(event.offsetX - pressedAt) < 4) {
    const time = frame.time(event.offsetX);
    const under = allSpans().filter((s) => s.onset <= time && time <= s.onset + s.duration);
    select(under.sort((a, b) => a.duration - b.duration)[0] ?? null);
  }
  pressedAt = null;
});

let turned = 0; // a touchpad turns the wheel by less than a channel at a time
canvas.addEventListener("wheel", (event) => {
  if (!frame) return;
  event.preventDefault();
  const { start, duration, first, count } = state.view;
  const [dx, dy] = [event.deltaX, event.deltaY].map((d) => d * (event.deltaMode ? 30 : 1));
  if (event.ctrlKey || event.metaKey) {
    zoom(2 ** (dy / 240), (frame.time(event.offsetX) - start) / duration);
  } else if (event.shiftKey || Math.abs(dx) > Math.abs(dy) || pickedRows().length <= count) {
    setView({ start: start + ((dx + dy) * duration) / (frame.right - LEFT) });
  } else {
    const rows = Math.trunc((turned += dy / 30));
    turned -= rows;
    setView({ first: first + rows });
  }
}, { passive: false });

let scaledFor = null;
on("recording", () => {
  if (scaledFor !== state.recording.name) [spacings, scaledFor] = [{}, state.recording.name];
  $("#legend").replaceChildren();
});
on("recording window selection", drawSoon);
on("view", showLegend);
on("view", () => ($("#pointer").textContent = "")); // it told of a place that has moved
new ResizeObserver(() => (drawSoon(), setView())).observe(canvas);
