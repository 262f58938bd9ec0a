// The list of recordings, with those that need attention first.
import { $, badge, count, el } from "./dom.js";
import { isUnsaved } from "./draft.js";
import { ask } from "./server.js";
import { on, state } from "./state.js";

const LISTED = 300; // rows around the open one; a browser takes seconds over 10,000
const isWaiting = ({ review }) => !review?.decision || review.is_outdated;
const FILTERS = {
  all: () => true,
  waiting: isWaiting,
  doubtful: (row) => row.state !== "good",
  accepted: (row) => row.review?.decision === "accepted",
  rejected: (row) => row.review?.decision === "rejected",
};
let rows = [];

export const addressOf = (name) => `#${new URLSearchParams({ recording: name })}`;
export const isListed = (name) => rows.some((row) => row.name === name);

/** Fetch the list. Rows keep their places, so that a save does not move the next recording. */
export async function loadStudy() {
  const study = await ask("study");
  const places = new Map(rows.map((row, index) => [row.name, index]));
  const place = (row) => places.get(row.name) ?? places.size;
  rows = study.recordings.sort((a, b) => place(a) - place(b));
  draw();
  return study;
}

function shownRows() {
  const words = $("#find").value.trim().toLowerCase();
  const fits = (row) =>
    FILTERS[$("#only").value](row) &&
    [row.name, ...row.reasons, row.review?.note].join("\n").toLowerCase().includes(words);
  return rows.filter((row) => fits(row) || row.name === state.recording?.name);
}

/** Return the name of the recording after or before the open one, among those shown. */
export function neighbour(step) {
  const shown = shownRows();
  return shown[shown.findIndex((row) => row.name === state.recording?.name) + step]?.name;
}

export function badgesOf({ name, state: verdict, tone, corrected, review }) {
  const { decision, is_outdated } = review ?? {};
  return [
    badge(verdict, tone),
    corrected && badge("corrected", "corrected"),
    decision && badge(decision, `${decision === "accepted" ? "good" : "failed"} solid`),
    decision && is_outdated && badge("changed since", "check"),
    isUnsaved(name) && badge("unsaved", "corrected solid"),
  ].filter(Boolean);
}

function draw() {
  const shown = shownRows();
  const here = shown.findIndex((row) => row.name === state.recording?.name);
  const first = Math.max(Math.min(here - LISTED / 2, shown.length - LISTED), 0);
  const items = shown.slice(first, first + LISTED).map((row) => {
    const title = row.reasons.join("\n");
    const link = { href: addressOf(row.name), ariaCurrent: row === shown[here], title };
    return el("li", {}, el("a", link, el("span", {}, row.name), badgesOf(row)));
  });
  const more = shown.length - items.length;
  if (more) items.push(el("li", { className: "hint" }, `And ${more} more. Search to find them.`));
  $("#recordings").replaceChildren(...items);
  const done = rows.length - rows.filter(isWaiting).length;
  $("#tally").textContent = `${done} of ${count(rows.length, "recording")} reviewed`;
  $("#previous").disabled = neighbour(-1) === undefined;
  $("#next").disabled = neighbour(1) === undefined;
}

$("#find").oninput = $("#only").onchange = draw;
on("corrections note", draw);
on("opened", () => $("#recordings [aria-current=true]")?.scrollIntoView({ block: "nearest" }));
