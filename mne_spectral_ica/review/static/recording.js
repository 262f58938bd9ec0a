// Opening a recording, saving its corrections, and accepting or rejecting it.
import { $, count, say } from "./dom.js";
import * as draft from "./draft.js";
import { ask, follow } from "./server.js";
import { announce, on, select, setView, state } from "./state.js";
import { badgesOf, loadStudy } from "./study.js";

const WATCH = 3000; // ms between looks at whether something else has saved
let [wanted, isWorking] = [null, false];

/** Show a recording as it is saved now, with this tab's changes on top. */
export async function open(name, view = {}) {
  const ticket = (wanted = { name });
  document.body.ariaBusy = true;
  const recording = await ask("recording", { name }).finally(() => {
    if (wanted === ticket) document.body.ariaBusy = false;
  });
  if (wanted !== ticket) return;
  const isNew = state.recording?.name !== name;
  Object.assign(state, { recording, details: isNew ? null : state.details });
  if (isNew) {
    Object.assign(state.view, { start: 0, first: 0, gain: 1 }, view);
    state.selection = null;
  }
  if (state.details?.fit !== recording.fit) state.details = null;
  if (draft.openDraft()) {
    say("This recording has a new fit, with other components. Your switches of the old ones are gone.");
  }
  announce("recording");
  announce("opened");
  select(state.selection);
  setView();
  if (recording.fit) loadDetails(recording);
}

async function loadDetails(recording) {
  // The traces come first.
  await new Promise((resolve) => setTimeout(resolve, 250));
  if (state.recording !== recording) return;
  const { name, stamp, fit } = recording;
  const details = await ask("details", { name, stamp }).catch((error) => ({
    places: [],
    components: [],
    error: error.message,
  }));
  if (state.recording !== recording) return;
  state.details = { ...details, fit };
  announce("details");
}

async function reload() {
  await Promise.all([loadStudy(), open(wanted.name)]);
}

/** Show what something else has saved. */
async function catchUp(lead = "") {
  say(
    `${lead}Another tab or command has changed this recording. You now see its result` +
      (draft.isUnsaved(state.recording.name) ? ", with your unsaved changes on top." : "."),
  );
  await reload();
}

/** Run one change of the folder at a time, and say why if it is refused. */
async function work(task, actions = () => ({})) {
  if (isWorking) return;
  isWorking = true;
  say("");
  showHeader();
  try {
    await task();
  } catch (error) {
    if (error.kind === "changed") await catchUp("Nothing was saved. ").catch((e) => say(e.message));
    else say(`Nothing was saved. ${error.message}`, "failed", actions(error));
  } finally {
    isWorking = false;
    $("#progress").hidden = true;
    showHeader();
  }
}

async function clean(route, more, afterwards) {
  const { name, stamp } = state.recording;
  const progress = (words, share) => {
    $("#progress").hidden = false;
    $("#progress span").textContent = words;
    $("#progress progress").value = share;
  };
  progress("Starting", 0);
  const { verdict } = await follow(route, { name, stamp, ...more }, progress);
  afterwards?.();
  await reload();
  const done = route === "save" ? `${name} is saved.` : `The last save of ${name} is undone.`;
  say(`${done} Its verdict is “${verdict}”.`, verdict === "good" ? "good" : "check");
}

export function save(write_failed = false) {
  if (!draft.countChanges()) return;
  const { name } = state.recording;
  const anyway = { "Save it anyway": () => state.recording.name === name && save(true) };
  work(
    () => clean("save", { corrections: state.corrections, write_failed }, draft.markSaving()),
    (error) => (error.kind === "failed" ? anyway : {}),
  );
}

export function undo() {
  if (state.recording?.can_undo) work(() => clean("undo"));
}

/** Store a decision with the note. Null stores the note alone. */
function review(decision) {
  const { recording } = state;
  const { name, stamp, review: seen } = recording;
  work(async () => {
    const note = draft.noteOf();
    Object.assign(recording, await ask("review", { name, stamp, seen, decision, note }));
    draft.forgetNote(name, note);
    await loadStudy();
  });
}

export function decide(decision) {
  if (!state.recording?.stamp) return;
  const { decision: now, is_outdated } = state.recording.review ?? {};
  if (draft.countChanges()) say("A decision is about the saved result. Save or discard your changes first.");
  else review(now === decision && !is_outdated && !draft.hasNewNote() ? null : decision);
}

function showHeader() {
  const { recording } = state;
  if (!recording) return;
  const changes = draft.countChanges();
  document.title = `${recording.name} – Review`;
  $("#name").textContent = $("#name").title = recording.name;
  $("#badges").replaceChildren(...badgesOf(recording));
  Object.assign($("#report"), { hidden: !recording.report, href: recording.report ?? "" });
  $("#save").textContent = changes ? `Save ${count(changes, "change")}` : "Saved";
  $("#save").disabled = !changes || isWorking;
  $("#discard").hidden = !changes;
  $("#undo").disabled = !recording.can_undo || isWorking;

  const { decision, is_outdated } = recording.review ?? {};
  $("#decided").textContent =
    decision && is_outdated ? `The result has changed since it was ${decision}. Decide again.` : "";
  for (const [id, own] of [["#accept", "accepted"], ["#reject", "rejected"]]) {
    $(id).ariaPressed = decision === own && !is_outdated;
    $(id).disabled = !recording.stamp;
  }
  if ($("#note").value !== draft.noteOf()) $("#note").value = draft.noteOf();
  // A note alone would renew an outdated decision.
  $("#keep-note").hidden = !draft.hasNewNote() || Boolean(decision && is_outdated);
}

async function watch() {
  const { recording } = state;
  if (!recording || isWorking || document.hidden || wanted.name !== recording.name) return;
  const version = ({ stamp, review }) => JSON.stringify([stamp, review]);
  const before = version(recording);
  const now = await ask("stamp", { name: recording.name }).catch(() => null);
  const isSame = state.recording === recording && before === version(recording);
  if (now && isSame && !isWorking && version(now) !== before) await catchUp();
}

$("#save").onclick = () => save();
$("#undo").onclick = undo;
$("#discard").onclick = draft.discard;
$("#accept").onclick = () => decide("accepted");
$("#reject").onclick = () => decide("rejected");
$("#keep-note").onclick = () => review(state.recording.review?.decision ?? null);
$("#note").oninput = ({ target }) => (draft.setNote(target.value), announce("note"));
on("corrections note", showHeader);
on("stale", watch);
setInterval(watch, WATCH);
addEventListener("focus", () => state.recording && loadStudy().then(watch, () => {}));
addEventListener("beforeunload", (event) => draft.anyUnsaved() && event.preventDefault());
