// Moving the selection, and drafting a new end for the selected constituent.

import { doubtfulPositions, furthestEnd, parentOf } from "./constituents.js";
import { correct } from "./editing.js";
import { excerpt } from "./format.js";
import { say } from "./messages.js";
import { selectedConstituent, state, update } from "./state.js";
import { inTurn } from "./turns.js";

export function select(at) {
  if (!(at in state.sentence.constituents)) return;
  dropDraft();
  update({ selected: at, preview: null });
}

export const selectParent = () => select(parentOf(state.sentence, state.selected));

export function selectChild() {
  if (!selectedConstituent().is_tag) select(state.selected + 1);
}

export function selectDoubtful(direction) {
  const positions = doubtfulPositions(state.sentence, state.threshold);
  if (!positions.length) return say(`Nothing here is below ${state.threshold}% confidence.`);
  if (direction < 0) positions.reverse();
  select(positions.find((at) => (at - state.selected) * direction > 0) ?? positions[0]);
}

/** Why the selected constituent cannot end there, or null if it can. */
export function objectionToEnd(end) {
  const { sentence, selected } = state;
  const { label, start } = selectedConstituent();
  if (end <= start) {
    return `${label} starts at “${sentence.words[start]}”. To move that, change what is before it.`;
  }
  if (end <= furthestEnd(sentence, selected)) return null;
  const parent = sentence.constituents[parentOf(sentence, selected)];
  if (!parent) return "The sentence ends here.";
  return `${label} cannot reach past the ${parent.label} above it. Extend that first.`;
}

export function moveEnd(words) {
  const { start, end } = selectedConstituent();
  const wanted = (state.draftEnd ?? end) + words;
  const draftEnd = Math.max(
    start + 1,
    Math.min(wanted, furthestEnd(state.sentence, state.selected)),
  );
  if (Number.isFinite(wanted) && wanted !== draftEnd) return say(objectionToEnd(wanted));
  if (draftEnd === end) return dropDraft();
  update({ draftEnd });
  const span = excerpt(state.sentence.words, { start, end: draftEnd });
  say(`“${span}”: Enter lets the parser label it, L lets you, Esc cancels.`);
}

export function dropDraft() {
  if (state.draftEnd === null) return;
  update({ draftEnd: null });
  say("");
}

export function endAt(end) {
  const objection = objectionToEnd(end);
  if (objection || end === selectedConstituent().end) {
    update({ draftEnd: null, preview: null });
    return objection ? say(objection, "error") : say("");
  }
  inTurn(() => correct({ action: "span", end }));
}
