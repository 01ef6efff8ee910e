// @ts-check
// Moving the selection, drafting a new end for the selected node, and folding subtrees.

import { doubtfulPlaces, lastBelow } from "./nodes.js";
import { isEditable, selectedNode, state, update } from "./state.js";
import { say } from "../panels/messages.js";
import { correct } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { excerpt } from "../support/format.js";

export function select(/** @type {number} */ place) {
  if (!(place in state.nodes)) return;
  dropDraft();
  update({ selected: place, hasSelection: true, preview: null });
}

/** With nothing selected, any arrow selects the first node that is still to be read. */
const moveTo = (/** @type {number} */ place) => select(state.hasSelection ? place : state.selected);

/** Move the selection in preorder, past what is folded. */
export function step(/** @type {number} */ by) {
  const { shown } = foldedView();
  moveTo(shown[shown.indexOf(state.selected) + by]);
}

export const selectParent = () => moveTo(selectedNode().parent);

export function selectChild() {
  moveTo(state.nodes[state.selected + 1]?.parent === state.selected ? state.selected + 1 : -1);
}

export function selectDoubtful(/** @type {number} */ direction) {
  const places = doubtfulPlaces(state.nodes, state.threshold);
  if (!places.length) return say("Nothing here is doubtful.");
  if (direction < 0) places.reverse();
  const from = state.selected - (state.hasSelection ? 0 : direction);
  select(places.find((place) => (place - from) * direction > 0) ?? places[0]);
}

/** The phrase that a correction validates, and so cannot reach past. */
const boundingParent = () => (state.validates ? state.nodes[selectedNode().parent] : undefined);

const furthestEnd = () => boundingParent()?.end ?? state.sentence.words.length;

/** Why the selected constituent cannot end there, or null if it can. */
export function objectionToEnd(/** @type {number} */ end) {
  const { label, start } = selectedNode();
  if (end <= start) {
    return `${label} starts at “${state.sentence.words[start]}”. To bracket other words, press [.`;
  }
  if (end <= furthestEnd()) return null;
  if (!boundingParent()) return "The sentence ends here.";
  return `${label} cannot reach past the ${boundingParent().label} above it. Extend that first.`;
}

export function moveEnd(/** @type {number} */ words) {
  update({ hasSelection: true });
  const { start, end } = selectedNode();
  const wanted = (state.draftEnd ?? end) + words;
  const draftEnd = Math.max(start + 1, Math.min(wanted, furthestEnd()));
  if (Number.isFinite(wanted) && wanted !== draftEnd) return say(objectionToEnd(wanted));
  if (draftEnd === end) return dropDraft();
  update({ draftEnd });
  const span = excerpt(state.sentence.words, { start, end: draftEnd });
  say(`“${span}”: type its label, or press Enter for the parser to choose one. Esc cancels.`);
}

export function dropDraft() {
  if (state.draftEnd === null) return;
  update({ draftEnd: null });
  say("");
}

export function endAt(/** @type {number} */ end) {
  const objection = objectionToEnd(end);
  if (objection || end === selectedNode().end) {
    update({ draftEnd: null, preview: null });
    return objection ? say(objection, "error") : say("");
  }
  inTurn(() => correct({ action: "span", end }));
}

/** A name for a node that outlasts edits elsewhere, which renumber the nodes. */
const keyOf = (/** @type {import("./nodes.js").TreeNode} */ { bare, kind, start, end }) =>
  [bare, kind, start, end].join(" ");

/** The places of the nodes on show, and of those among them that are folded. A folded
 * subtree opens for as long as the selection is inside it. */
export function foldedView() {
  const { nodes, selected, folds, sentence, threshold } = state;
  const foldsByItself = state.foldsValidated && isEditable();
  const doubtful = foldsByItself ? doubtfulPlaces(nodes, threshold) : [];
  const shown = [];
  const folded = new Set();
  for (let place = 0; place < nodes.length; place++) {
    const node = nodes[place];
    const last = lastBelow(nodes, place);
    const isInside = (/** @type {number} */ other) => place < other && other <= last;
    const isDone =
      foldsByItself &&
      node.parent >= 0 &&
      node.kind === "phrase" &&
      node.end <= wordsValidated(sentence) &&
      !doubtful.some(isInside);
    shown.push(place);
    if (last > place && !isInside(selected) && (folds.get(keyOf(node)) ?? isDone)) {
      folded.add(place);
      place = last;
    }
  }
  return { shown, folded };
}

function wordsValidated(/** @type {any} */ { constituents, validated, words }) {
  return constituents[validated]?.start ?? words.length;
}

/** Fold or unfold a phrase. For a word, that is the phrase above it. */
export function toggleFold(place = state.selected) {
  const { nodes, selected } = state;
  if (lastBelow(nodes, place) === place) place = nodes[place].parent;
  if (place < 0) return say("Only a phrase can be folded.");
  const folds = new Map(state.folds).set(keyOf(nodes[place]), !foldedView().folded.has(place));
  const isHidden = place < selected && selected <= lastBelow(nodes, place);
  update({ folds, ...(isHidden && { selected: place, draftEnd: null }) });
}

export function toggleFoldingFinished() {
  update({ foldsValidated: !state.foldsValidated, folds: new Map() });
  say(state.foldsValidated ? "Finished phrases now fold themselves." : "All phrases are unfolded.");
}
