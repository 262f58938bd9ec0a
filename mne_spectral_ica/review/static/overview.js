// The whole recording in one strip: what each step took when it was saved, spans and events.
import { $, box, freshCanvas, roundUp, write } from "./dom.js";
import { isOn } from "./draft.js";
import { colourOf, goTo, hasSignals, on, state, totalTime, wordsOf } from "./state.js";
import { COLOURS, LEFT, spanColour } from "./traces.js";

const [ROW, STRIP, AXIS, RIGHT] = [18, 13, 18, 26];
const canvas = $("#overview");

function draw() {
  canvas.hidden = !hasSignals();
  if (canvas.hidden) return;
  const { timeline, spans, events, epochs } = state.recording.signals;
  const kept = state.corrections.kept_spans.map(([onset, duration]) => ({ onset, duration }));
  const strips = [
    ["spans", spans, spanColour],
    ["kept", kept, () => COLOURS.kept],
    ["events", events, () => COLOURS.event],
  ].filter(([name, marks]) => marks.length || name === "kept");
  const bottom = ROW * Object.keys(timeline).length + STRIP * strips.length + 4;
  canvas.style.height = `${bottom + AXIS}px`;
  const { pen, width } = freshCanvas(canvas);
  const room = width - LEFT - RIGHT;
  const x = (time) => LEFT + (room * time) / totalTime();

  let y = 2;
  for (const [step, heights] of Object.entries(timeline)) {
    write(pen, wordsOf(step), LEFT - 6, y + ROW / 2 + 2, colourOf(step), "right", LEFT - 8);
    y += ROW;
    box(pen, LEFT, y, room, 1, COLOURS.grid);
    pen.fillStyle = isOn("off", step) ? "#ccc" : colourOf(step);
    const column = room / heights.length;
    heights.forEach((h, i) => pen.fillRect(LEFT + i * column, y, Math.max(column, 1), -h * (ROW - 2)));
  }
  for (const [name, marks, colour] of strips) {
    write(pen, name, LEFT - 6, y + STRIP / 2 + 2, COLOURS.text, "right");
    let last = "";
    for (const mark of marks) {
      const from = Math.round(x(mark.onset));
      const length = name === "events" ? 1 : Math.max(Math.round(x(mark.onset + mark.duration)) - from, 1);
      const look = [from, length, colour(mark)];
      if (`${look}` !== last) box(pen, from, y + 4, length, STRIP - 4, look[2], 0.8);
      last = `${look}`;
    }
    y += STRIP;
  }
  const unit = epochs?.duration ?? 1;
  const step = Math.max(roundUp((80 * totalTime()) / unit / room), epochs ? 1 : 0);
  for (let n = 0; n * step * unit <= totalTime(); n++) {
    const words = epochs ? `${n * step}` : `${+(n * step).toFixed(3)} s`;
    write(pen, words, x(n * step * unit), bottom + 10, COLOURS.text, "center");
  }
  const { start, duration } = state.view;
  const seen = [x(start), 1, Math.max(x(start + duration) - x(start), 3), bottom];
  box(pen, ...seen, COLOURS.event, 0.12);
  pen.strokeStyle = COLOURS.event;
  pen.strokeRect(...seen);
}

function move(event) {
  if (event.buttons !== 1) return;
  canvas.setPointerCapture(event.pointerId);
  goTo({ onset: (totalTime() * (event.offsetX - LEFT)) / (canvas.clientWidth - LEFT - RIGHT) });
}

canvas.addEventListener("pointerdown", move);
canvas.addEventListener("pointermove", move);
on("recording view", draw);
