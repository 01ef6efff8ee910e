// Opening sentences, and sending edits with the time that they took. Call these inside a turn.

import { get, post } from "./api.js";
import { askFirst, closeDialogs } from "../dialogs/dialogs.js";
import { say } from "../panels/messages.js";
import { changedPlaces, nodesOf, placeOf, successorOf } from "../state/nodes.js";
import { annotatorName, isDeleted, putInAddress, selectedNode, state, update } from "../state/state.js";
import { count, directionOf, excerpt } from "../support/format.js";

const HINT = "Correct the first wrong node, or press A if the tree is right. Press ? for help.";
const FIRST_HINT =
  "Start at the top: press Shift+End, and type the whole sentence's label. Shift+→ makes a " +
  "phrase of a few words, I one of a single word, and a label alone tags a word.";
const ADJUDICATING_HINT = "( and ) decide the marked difference. If both are wrong, edit the tree.";
const DONE = { undo: "Undone.", redo: "Redone.", reopen: "Reopened.", restore: "Restored." };
const STARTS_AFRESH = ["restore", "split", "merge"];
const SELECTS_THE_CHANGE = ["undo", "redo", "words", "empty", "brackets", "choose"];
// A form about the whole sentence means the same after someone else's edit, and has typing to lose.
const KEEPS_ITS_FORM = ["words", "brackets", "note", "skip", "send_back"];
const MOST_NAMED = 4;
const TIME_TO_SEE_A_SENTENCE = 500; // milliseconds
const LONGEST_PAUSE_SECONDS = 30; // A long pause counts only as far as it could be thought.

let movedOnAt = -Infinity;
let seconds = 0; // of work on the tree on show
let lastActive = performance.now();

/** Whether a key or a click came too soon after moving on to be meant for the sentence on show. */
export const isUnread = (askedAt) => askedAt < movedOnAt + TIME_TO_SEE_A_SENTENCE;

/** Show a sentence, and mark the nodes that `before` lacks. `select` picks the place to select. */
function showSentence(sentence, before = null, select = null) {
  const nodes = nodesOf(sentence);
  const changed = before ? changedPlaces(before, nodes) : new Set();
  const firstToCheck = placeOf(nodes, sentence.status === "accepted" ? 0 : sentence.validated);
  const selected = Math.min(select?.(nodes, changed) ?? firstToCheck, nodes.length - 1);
  const direction = directionOf(sentence.words.join(" "));
  const view = sentence.id === state.sentence?.id ? {} : { folds: new Map(), hasSelection: false };
  const nothingPending = { draftEnd: null, preview: null, picking: null };
  seconds = 0;
  lastActive = performance.now();
  putInAddress(sentence.id, state.sentence !== null);
  update({ sentence, nodes, changed, selected, direction, ...view, ...nothingPending });
}

export async function openSentence(id) {
  const sentence = await get(`sentences/${id}`);
  if (state.sentence) update({ finished: null });
  showSentence(sentence);
  const { status, constituents, differences } = state.sentence;
  if (status !== "open") say(`Press R to ${status === "deleted" ? "restore" : "reopen"} it.`);
  else if (differences.length) say(ADJUDICATING_HINT);
  else say(constituents.every(({ label }) => label === "X") ? FIRST_HINT : HINT);
}

/** Open the next open sentence, and return whether there was one. */
export async function openNext() {
  const { id, held } = await get("next", { after: state.sentence?.id ?? 0, order: state.order });
  if (id === null) say(held ? "Other people have all the open sentences." : "No other sentence is open.");
  else await openSentence(id);
  return id !== null;
}

/** Send an edit of the selected constituent. */
export const correct = (edit) => change({ at: selectedNode().at, alone: !state.validates, ...edit });

/** Send an edit and show its result. `summary` words that, from the sentence after the edit. */
export async function change(edit, /** @type {Function?} */ summary = null) {
  const old = selectedNode();
  const oldPlace = state.selected;
  let after;
  try {
    after = await send({ keep: true, ask: true, ...edit });
  } catch (error) {
    if (error.code !== "new_label") throw error;
    return askFirst("new-label", () => change({ ...edit, confirm: true }, summary), { reason: error.message });
  }
  update({ finished: null });
  showSentence(after, state.nodes, (nodes, [firstChanged]) => {
    if (SELECTS_THE_CHANGE.includes(edit.action)) return firstChanged ?? oldPlace;
    if (edit.action === "bracket") return successorOf(nodes, { ...edit, kind: "phrase" }, 0);
    // What has taken a deleted node's place is still to be read.
    if (edit.action === "delete") return placeOf(nodes, edit.at);
    // Reading goes on after a correction, also where all that follows is validated already.
    if (edit.alone === false) return placeOf(nodes, Math.min(after.validated, edit.at + 1));
    return STARTS_AFRESH.includes(edit.action) ? null : successorOf(nodes, old, oldPlace);
  });
  const outcome = state.changed.size ? `${count(state.changed.size, "node")} changed.` : "";
  const costs = [removals(after), danglingIndices(after)].filter(Boolean);
  const done = summary?.(after) ?? DONE[edit.action] ?? "Saved.";
  say([done, ...costs, outcome].join(" ").trim(), costs.length ? "warning" : "");
}

/** Accept, skip, delete or mark as reviewed, and move on. */
export async function finish(edit, remark = "", goOn = openNext) {
  const earlier = state.finished;
  const finished = await send(edit);
  const isReview = edit.action === "review";
  showSentence(finished);
  const noneLeft = state.work || isReview ? "The list ends here." : "No open sentences are left for you.";
  const hasMovedOn = await (state.work?.goOn ?? goOn)();
  if (hasMovedOn) movedOnAt = performance.now();
  update({ finished: { id: finished.id, version: finished.version, isReview, earlier } });
  const parts = [`Sentence ${finished.id} is ${isReview ? "reviewed" : finished.status}; U takes that back.`, remark];
  say([...parts, hasMovedOn ? "" : noneLeft].filter(Boolean).join(" "), "success");
}

export async function accept() {
  // With no model yet, each word starts with a placeholder, which would be learnt as a tag.
  const untagged = state.sentence.constituents.filter(({ label, is_tag, fixed }) => is_tag && !fixed && label === "X");
  if (untagged.length && !state.project.labels.length) {
    const reason = `The tag X is still on ${count(untagged.length, "word")}, and the parser would learn that.`;
    return askFirst("undecided", () => finish({ action: "accept" }), { reason });
  }
  try {
    await finish({ action: "accept" });
  } catch (/** @type {any} */ error) {
    if (error.code !== "undecided") throw error;
    askFirst("undecided", () => finish({ action: "accept", confirm: true }), { reason: error.message });
  }
}

export const reopen = () => change({ action: isDeleted() ? "restore" : "reopen" });

export async function undo() {
  if (state.finished) return takeBack();
  const { last_step_by: author } = state.sentence;
  if (author === annotatorName()) return change({ action: "undo" });
  const name = author || "someone without a name";
  const done = () => `Undone: an edit by ${name}. Y redoes it.`;
  askFirst("undo", () => change({ action: "undo" }, done), { author: name });
}

/** Go back to the sentence that was just finished, and have it as it was. */
export async function takeBack() {
  const { id, version, isReview, earlier } = state.finished;
  await openSentence(id);
  const { status, version: latest } = state.sentence;
  if (latest !== version) return say("This sentence has changed since, so it stays as it is.", "warning");
  const action = status === "deleted" ? "restore" : "reopen";
  const edit = isReview ? { action: "review", reviewed: false } : { action, unread: true };
  await change(edit, () => `Sentence ${id} is no longer ${isReview ? "reviewed" : status}.`);
  update({ finished: earlier });
}

async function send(edit) {
  const { id, version } = state.sentence;
  const record = { version, annotator: annotatorName(), seconds: activeSeconds() };
  try {
    return await post(`sentences/${id}/edits`, { ...record, ...edit });
  } catch (error) {
    update({ draftEnd: null, preview: null });
    if (error.code === "stale") {
      if (!KEEPS_ITS_FORM.includes(edit.action)) closeDialogs();
      showSentence(await get(`sentences/${id}`), state.nodes);
    }
    throw error;
  }
}

function removals({ removed }) {
  const name = ({ label, words }) => `${label} “${excerpt(words, { start: 0 }, 4)}”`;
  const named = removed.slice(0, MOST_NAMED).map(name);
  if (removed.length > MOST_NAMED) named.push(`and ${removed.length - MOST_NAMED} more`);
  return named.length ? `This removed ${named.join(", ")}; U undoes it.` : "";
}

function danglingIndices({ links }) {
  const indices = new Set(links.filter(({ to }) => to === null).map(({ index }) => index));
  return indices.size ? `Index ${[...indices].join(" and ")} leads nowhere.` : "";
}

function activeSeconds() {
  const now = performance.now();
  seconds += Math.min((now - lastActive) / 1000, LONGEST_PAUSE_SECONDS);
  lastActive = now;
  return seconds;
}

for (const type of ["keydown", "pointerdown", "pointermove", "wheel"]) {
  addEventListener(type, activeSeconds, { capture: true, passive: true });
}

document.addEventListener("visibilitychange", () => {
  if (document.hidden) activeSeconds();
  else lastActive = performance.now();
});
