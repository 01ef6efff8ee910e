// Clicking in the tree, and dragging a constituent to its new last word.

import { wordAt } from "./drawing.js";
import { wordInOutline } from "./outline.js";
import { askForBracket, askToRelabel } from "../commands/label-field.js";
import { editWords } from "../dialogs/tree-forms.js";
import { say } from "../panels/messages.js";
import { isBusy } from "../requests/queue.js";
import { isSilent, tagOf } from "../state/nodes.js";
import { endAt, finishPicking, objectionToEnd, select, toggleFold } from "../state/selection.js";
import { isEditable, selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree } from "../support/dom.js";
import { excerpt } from "../support/format.js";

const SHORTEST_DRAG = 16; // so that a shaky click is not an edit
const SCROLLING_EDGE = 40;
const [viewport, outline] = ["viewport", "outline"].map(byId);

let drag = null; // {within, origin, pointer, hasMoved, end, firstWord}: from a word, it brackets

function press(event) {
  if (event.button !== 0 || isBusy()) return;
  if (outline.contains(event.target) && event.target !== outline) {
    event.preventDefault(); // The keys are to go on working.
    focusTree();
  }
  const fold = event.target.closest("[data-fold]");
  if (fold) return toggleFold(Number(fold.dataset.fold));
  const node = event.target.closest("[data-at]");
  const word = event.target.closest("[data-word]");
  const index = word && Number(word.dataset.word);
  if (word && event.shiftKey && state.hasSelection && !state.picking && isEditable() && !isSilent(selectedNode())) {
    return endAt(index + 1);
  }
  if (!node && !word) {
    if (event.target.matches("svg") && !state.picking) update({ hasSelection: false, draftEnd: null });
    return;
  }
  select(node ? Number(node.dataset.at) : tagOf(state.nodes, index));
  if (state.picking) {
    event.preventDefault(); // A field that opens now is to keep the focus.
    finishPicking(event.shiftKey);
  } else if (isEditable() && !isSilent(selectedNode()) && event.currentTarget !== byId("text")) {
    const start = { within: event.currentTarget, origin: event, firstWord: index };
    drag = { ...start, pointer: event, hasMoved: false, end: null };
  }
}

function move(event) {
  if (!drag) return;
  drag.pointer = event;
  const distance = Math.hypot(event.x - drag.origin.x, event.y - drag.origin.y);
  if (!drag.hasMoved && distance >= SHORTEST_DRAG) {
    drag.hasMoved = true;
    viewport.classList.add("dragging");
    scrollAtEdges(drag);
  }
  if (drag.hasMoved) aim();
}

function aim() {
  const { x, y } = drag.pointer;
  const end = (drag.within === outline ? wordInOutline(y) : wordAt(x)) + 1;
  if (end === drag.end) return;
  drag.end = end;
  if (drag.firstWord !== null) return aimBracket(drag.firstWord, end - 1);
  const objection = objectionToEnd(end);
  update({ preview: objection ? null : { end } });
  viewport.classList.toggle("refusing", objection !== null);
  const span = excerpt(state.sentence.words, { start: selectedNode().start, end });
  say(objection ?? `“${span}”: let go to end it here. Esc cancels.`);
}

function aimBracket(...words) {
  const run = { start: Math.min(...words), end: Math.max(...words) + 1 };
  update({ preview: { ...run, isBracket: true } });
  say(`“${excerpt(state.sentence.words, run)}”: let go to bracket these words. Esc cancels.`);
}

function scrollAtEdges(ownDrag) {
  if (drag !== ownDrag) return;
  const { left, right, top, bottom } = drag.within.getBoundingClientRect();
  const push = (at, from, to) =>
    (Math.max(at - to + SCROLLING_EDGE, 0) - Math.max(from + SCROLLING_EDGE - at, 0)) / 2;
  if (drag.within === outline) outline.scrollBy(0, push(drag.pointer.y, top, bottom) / 2);
  else viewport.scrollBy(push(drag.pointer.x, left, right), 0);
  aim();
  requestAnimationFrame(() => scrollAtEdges(ownDrag));
}

function release() {
  const { end, firstWord } = drag ?? {};
  stopDragging();
  if (!end || isBusy()) return;
  if (firstWord === null) endAt(end);
  else askForBracket(Math.min(firstWord, end - 1), Math.max(firstWord + 1, end));
}

function stopDragging() {
  drag = null;
  viewport.classList.remove("dragging", "refusing");
}

function cancel() {
  if (!drag) return;
  stopDragging();
  update({ preview: null });
  say("");
}

function doubleClick({ target, shiftKey }) {
  if (!isEditable() || isBusy() || shiftKey) return;
  if (target.closest("[data-fold]")) return;
  if (target.closest("[data-word]")) editWords();
  else if (target.closest("[data-at]")) askToRelabel();
}

export function startMouse() {
  for (const element of [viewport, outline, byId("text")]) {
    element.addEventListener("pointerdown", press);
    element.addEventListener("dblclick", doubleClick);
  }
  addEventListener("pointermove", move);
  addEventListener("pointerup", release);
  addEventListener("pointercancel", cancel);
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") cancel();
  });
  watch(["sentence", "selected"], cancel);
}
