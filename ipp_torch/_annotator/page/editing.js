// Opening sentences and sending edits. Call these inside a turn.

import { rememberSentence } from "./address.js";
import { get, post } from "./api.js";
import { changedPositions } from "./constituents.js";
import { closeDialog, openDialog } from "./dialogs.js";
import { count } from "./format.js";
import { say } from "./messages.js";
import { state, update } from "./state.js";
import { activeSeconds, restartStopwatch } from "./stopwatch.js";
import { dropHeldKeys } from "./turns.js";

const HINT = "Drag a constituent to its last word, or press L to label it. Press ? for help.";

export function showSentence(sentence, changed = new Set(), selected = firstToCheck(sentence)) {
  restartStopwatch();
  rememberSentence(sentence.id);
  selected = Math.min(selected, sentence.constituents.length - 1);
  update({ sentence, changed, selected, draftEnd: null, preview: null });
}

export async function openSentence(id) {
  showSentence(await get(`sentences/${id}`));
  say(state.sentence.status === "open" ? HINT : "Reopen this sentence to change it.");
}

/** Returns whether there was one. */
export async function openNext() {
  const { id } = await get("next", { after: state.sentence?.id ?? 0, order: state.order });
  if (id === null) say("No other sentence is open.");
  else await openSentence(id);
  return id !== null;
}

/** An edit to the selected constituent. */
export async function correct(edit) {
  try {
    await change({ at: state.selected, ...edit });
  } catch (error) {
    if (error.code !== "new_label") throw error;
    dropHeldKeys(); // An Enter typed ahead must not confirm a slip.
    const fields = openDialog("new-label", () => correct({ ...edit, confirm: true }));
    fields.reason.value = error.message;
  }
}

export async function change(edit) {
  const before = state.sentence;
  const after = await send(edit);
  const changed = changedPositions(before, after);
  const staysPut = ["undo", "redo", "words"].includes(edit.action);
  const [firstChanged = state.selected] = changed;
  showSentence(after, changed, staysPut ? firstChanged : firstToCheck(after));
  const done = { undo: "Undone", redo: "Redone", reopen: "Reopened" }[edit.action] ?? "Saved";
  const validated = `${after.validated} of ${after.constituents.length} validated`;
  say(`${done}. ${count(changed.size, "constituent")} changed; ${validated}.`);
}

/** Accept or skip, and move on. */
export async function finish(edit) {
  const finished = await send(edit);
  showSentence(finished);
  const ending = (await openNext()) ? "" : " No open sentences are left.";
  say(`Sentence ${finished.id} is ${finished.status}.${ending}`, "success");
}

async function send(edit) {
  const { id, version } = state.sentence;
  const record = { version, annotator: state.annotator.trim(), seconds: activeSeconds() };
  try {
    return await post(`sentences/${id}/edits`, { ...record, ...edit });
  } catch (error) {
    update({ draftEnd: null, preview: null });
    if (error.code === "stale") {
      closeDialog();
      const current = await get(`sentences/${id}`);
      showSentence(current, changedPositions(state.sentence, current));
    }
    throw error;
  }
}

function firstToCheck({ status, validated }) {
  return status === "accepted" ? 0 : validated;
}
