// @ts-check
// Moving the selection, drafting a new end for it, folding subtrees, and picking a second node.

import { doubtfulPlaces, isSilent, lastBelow, neighbouringParent } from "./nodes.js";
import { isEditable, markedSpan, selectedNode, state, update } from "./state.js";
import { askForBracket } from "../commands/label-field.js";
import { say } from "../panels/messages.js";
import { change, correct } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { excerpt } from "../support/format.js";

const PROMPTS = {
  link: "Link to which node? Click it, or select it and press Enter; Shift+Enter for gapping.",
  move: "Move under which phrase? Click it, or select it and press Enter.",
  bracket: "Bracket up to which word? Click it, or select it and press Enter.",
};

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

/** The first press starts from the selected node, and the second ends at it. */
export function pick(/** @type {keyof PROMPTS} */ kind) {
  if (state.picking?.kind === kind) return finishPicking();
  update({ picking: { kind, from: state.selected }, draftEnd: null });
  say(`${PROMPTS[kind]} Esc cancels.`, "prompt");
}

export function finishPicking(gapping = false) {
  const { kind, from } = state.picking;
  const first = state.nodes[from];
  const second = selectedNode();
  const { start, end } = markedSpan();
  update({ picking: null });
  if (kind === "bracket") {
    return start < end ? askForBracket(start, end) : say("A bracket needs a word.", "error");
  }
  update({ selected: from });
  if (kind === "link") {
    inTurn(() => change({ action: "link", node: first.node, to: second.node, gapping }));
  } else if (isSilent(second)) say("Only a phrase with words can take this node.", "error");
  else inTurn(() => change({ action: "move", at: first.at, to: second.at }));
}

export function cancelPicking() {
  if (!state.picking) return;
  update({ selected: state.picking.from, picking: null });
  say("");
}

/** Move the selected node one step to the left (-1) or to the right (+1). */
export function moveSideways(/** @type {number} */ direction) {
  const { node, at, label } = selectedNode();
  if (at === null) {
    const side = direction < 0 ? "before" : "after";
    return inTurn(() => change({ action: "shift", node, side }));
  }
  const parent = neighbouringParent(state.nodes, state.selected, direction);
  if (parent === null) return say(`${label} has no other parent on that side.`, "error");
  inTurn(() => change({ action: "move", at, to: state.nodes[parent]?.at ?? -1 }));
}
