// Elements, in which names and notes are always text.

export const $ = (selector) => document.querySelector(selector);

/** Make an element. Strings among the children become text, and falsy ones are left out. */
export function el(name, properties = {}, ...children) {
  const { dataset, ...others } = properties;
  const element = Object.assign(document.createElement(name), others);
  Object.assign(element.dataset, dataset);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Hold a picture that the server has drawn, and in which it has escaped all text. */
export const drawn = (markup, className = "") => el("div", { innerHTML: markup, className });

export const badge = (words, tone) => el("b", { className: `badge sica-${tone}` }, words);
export const button = (words, onclick, more = {}) => el("button", { onclick, ...more }, words);
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const lasting = (time) => (time < 0.1 ? `${Math.round(1000 * time)} ms` : `${time.toFixed(1)} s`);
export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

let fading = null;

/** Show a message above the traces, with buttons for what can be done about it. */
export function say(words, tone = "check", actions = {}) {
  const box = $("#message");
  box.hidden = !words;
  box.className = `sica-${tone}`;
  const offers = Object.entries(actions).map(([name, act]) => button(name, act));
  const close = button("×", () => say(""), { ariaLabel: "Close the message" });
  box.replaceChildren(el("span", {}, words), ...offers, close);
  clearTimeout(fading);
  if (tone === "good") fading = setTimeout(() => (box.hidden = true), 6000);
}

/** Clear a canvas, match it to the screen's pixels, and return its pen and its size. */
export function freshCanvas(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  return { pen, width, height };
}

/** Write on a canvas, and shorten what is too wide. */
export function write(pen, words, x, y, colour, align = "left", room = Infinity) {
  let shown = words;
  for (let n = Math.min(words.length, 60); n > 1 && pen.measureText(shown).width > room; n--) {
    shown = `${words.slice(0, n - 1)}…`;
  }
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(shown, x, y);
}

export function box(pen, x, y, width, height, colour, alpha = 1) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/** Return the next of 1, 2, 5, 10, 20 and so on. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((m) => m * power).find((one) => one >= 0.999 * value);
}
