// @ts-check
// Commands for a whole sentence: notes, splitting and merging, deleting, and a reviewer's verdict.

import { openDialog } from "../dialogs/dialogs.js";
import { say } from "../panels/messages.js";
import { neighbour } from "../panels/sentence-list.js";
import { change, finish, openSentence } from "../requests/editing.js";
import { selectedNode, state } from "../state/state.js";

export const skip = () => askForNote("skip", finish);
export const writeNote = () => askForNote("note", change);

function askForNote(/** @type {string} */ action, /** @type {Function} */ send) {
  openDialog(action, ({ note }) => send({ action, note: note.value }), { note: state.sentence.note });
}

export function goToSentence() {
  openDialog("go-to", ({ number }) => openSentence(Number(number.value)));
}

export async function split() {
  const { id } = state.sentence;
  await change({ action: "split", start: selectedNode().start }, (/** @type {any} */ { next }) =>
    `Split: sentence ${id} goes on in sentence ${next.id}.`,
  );
}

export async function merge() {
  const { next } = state.sentence;
  if (!next) return say("This is the last sentence.", "error");
  await change({ action: "merge" }, (/** @type {any} */ { constituents: [top, second] }) => {
    const isNew = !top.fixed && second?.fixed;
    return `Merged with sentence ${next.id}${isNew ? `, under a proposed ${top.label}` : ""}.`;
  });
}

export const discard = () =>
  finish({ action: "discard" }, "The list can show deleted sentences.");

export const canReview = () => state.sentence?.status === "accepted" && state.sentence.review !== "reviewed";

export async function markReviewed() {
  // The next sentence is found first, since this one may leave the list.
  const next = await neighbour(+1);
  await finish({ action: "review" }, "", async () => {
    if (next) await openSentence(next);
    return Boolean(next);
  });
}

export function sendBack() {
  const done = () => "Sent back. J goes to the next in the list.";
  openDialog("send_back", ({ note }) => change({ action: "send_back", note: note.value }, done));
}
