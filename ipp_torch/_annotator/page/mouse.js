// Clicking in the tree, and dragging a constituent to its new last word.

import { tagOf } from "./constituents.js";
import { byId } from "./dom.js";
import { wordAt } from "./drawing.js";
import { excerpt } from "./format.js";
import { askForLabel } from "./label-field.js";
import { say } from "./messages.js";
import { endAt, objectionToEnd, select } from "./selection.js";
import { fixWords } from "./sentence-forms.js";
import { isEditable, selectedConstituent, state, update, watch } from "./state.js";
import { isBusy } from "./turns.js";

const SHORTEST_DRAG = 16; // so that a shaky click is not an edit
const SCROLLING_EDGE = 40;
const viewport = byId("viewport");

let drag = null; // {origin, pointer, hasMoved, end}

function press(event) {
  if (event.button !== 0 || isBusy()) return;
  const node = event.target.closest(".node");
  const word = event.target.closest("[data-word]");
  if (node) {
    select(Number(node.dataset.at));
    if (isEditable()) drag = { origin: event, pointer: event, hasMoved: false, end: null };
  } else if (word && event.shiftKey && isEditable()) {
    endAt(Number(word.dataset.word) + 1);
  } else if (word) {
    select(tagOf(state.sentence, Number(word.dataset.word)));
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
  const end = wordAt(drag.pointer.x) + 1;
  if (end === drag.end) return;
  drag.end = end;
  const objection = objectionToEnd(end);
  update({ preview: objection ? null : { end } });
  viewport.classList.toggle("refusing", objection !== null);
  const span = excerpt(state.sentence.words, { start: selectedConstituent().start, end });
  say(objection ?? `“${span}”: let go, and the parser labels it. Esc cancels.`);
}

function scrollAtEdges(ownDrag) {
  if (drag !== ownDrag) return;
  const { left, right } = viewport.getBoundingClientRect();
  const pastRight = Math.max(drag.pointer.x - right + SCROLLING_EDGE, 0);
  const pastLeft = Math.max(left + SCROLLING_EDGE - drag.pointer.x, 0);
  viewport.scrollBy((pastRight - pastLeft) / 2, 0);
  aim();
  requestAnimationFrame(() => scrollAtEdges(ownDrag));
}

function release() {
  const end = drag?.end;
  stopDragging();
  if (end && !isBusy()) endAt(end);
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
  if (target.closest(".node")) askForLabel();
  else if (target.closest("[data-word]")) fixWords();
}

export function startMouse() {
  for (const element of [viewport, byId("text")]) {
    element.addEventListener("pointerdown", press);
    element.addEventListener("dblclick", doubleClick);
  }
  addEventListener("pointermove", move);
  addEventListener("pointerup", release);
  addEventListener("pointercancel", cancel);
  addEventListener("keydown", (event) => event.key === "Escape" && cancel());
  watch(["sentence", "selected"], cancel);
}
