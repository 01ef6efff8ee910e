// @ts-check
// Edits that take two nodes: a link, a move, and a bracket from one word to another.

import { askForBracket } from "./label-field.js";
import { say } from "../panels/messages.js";
import { change } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { isSilent, neighbouringParent } from "../state/nodes.js";
import { markedSpan, selectedNode, state, update } from "../state/state.js";

const PROMPTS = {
  link: "Link to which node? Click it, or select it and press Enter; Shift+Enter for gapping.",
  move: "Move under which phrase? Click it, or select it and press Enter.",
  bracket: "Bracket up to which word? Click it, or select it and press Enter.",
};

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
