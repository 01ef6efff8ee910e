// Zooming and scrolling, so that what is being worked on stays in view.

import { drawTree, markTree, nodeElement, wordElement } from "./drawing.js";
import { drawOutline, lineElement, lineOfWord, markOutline, scrollOutlineSideways } from "./outline.js";
import { say } from "../panels/messages.js";
import { foldedView } from "../state/selection.js";
import { selectedNode, state, update, watch } from "../state/state.js";
import { byId, setAttributes } from "../support/dom.js";
import { clamp } from "../support/format.js";

const SMALLEST_READABLE = 0.8;
const SMALLEST_FIT = 0.5; // Below that, labels cannot be read.
const LARGEST_UNASKED = 1.2;
const ZOOM_STEP = 1.2;
const [viewport, outline] = ["viewport", "outline"].map(byId);

let zoom = "readable"; // or "whole", or a scale
let scale = 1;
let view = null; // what folding leaves on show
let layout = null;
let shownId = null;

export const zoomBy = (steps) => setZoom(clamp(scale * ZOOM_STEP ** steps, 0.3, 2.5));

export function toggleFit() {
  if (wholeScale() >= SMALLEST_FIT) return setZoom(zoom === "whole" ? "readable" : "whole");
  setZoom("readable");
  if (outline.hidden) update({ outline: true });
  say("This tree is too large to fit and still be read, so the outline shows it.");
}

function setZoom(value) {
  zoom = value;
  applyZoom();
  revealSelection();
}

/** The room for the tree. The client size would change as scroll bars come and go with the scale. */
const room = () => ({ width: viewport.offsetWidth - 2, height: viewport.offsetHeight - 16 });

function wholeScale() {
  const down = room().height / (layout.height + layout.wordsHeight);
  return Math.min(room().width / layout.width, down, LARGEST_UNASKED);
}

function applyZoom() {
  const { width, height, wordsHeight } = layout;
  if (typeof zoom === "number") scale = zoom;
  else if (zoom === "whole" && wholeScale() >= SMALLEST_FIT) scale = wholeScale();
  else scale = Math.max(wholeScale(), SMALLEST_READABLE);
  for (const [id, tall] of Object.entries({ tree: height, words: wordsHeight })) {
    const size = { width: width * scale, height: tall * scale };
    setAttributes(byId(id), { viewBox: `0 0 ${width} ${tall}`, ...size });
  }
}

function redraw() {
  if (!state.sentence) return;
  view = foldedView();
  drawOutline(view); // first, since the drawing gets the room that it leaves
  viewport.dir = state.direction;
  const likelyScale = (width) => clamp(room().width / width, SMALLEST_READABLE, LARGEST_UNASKED);
  layout = drawTree(view, (width) => room().height / likelyScale(width));
  applyZoom();
  if (state.sentence.id !== shownId) for (const each of [viewport, outline]) each.scrollTo(0, 0);
  shownId = state.sentence.id;
  revealSelection();
}

function updateMarks() {
  if (!state.sentence) return;
  if (String(foldedView().shown) !== String(view.shown)) return redraw();
  markTree();
  markOutline();
}

function revealSelection() {
  const { start, end } = selectedNode();
  const box = (element) => element.getBoundingClientRect();
  const node = box(nodeElement(state.selected));
  const frame = box(viewport);
  const left = frame.left + viewport.clientLeft;
  const wordsTop = frame.top + viewport.clientHeight - layout.wordsHeight * scale;
  // Show the node with all its words if they fit, or else the end that is being moved, or the node.
  const words = start < end ? [start, (state.draftEnd ?? end) - 1].map(wordElement).map(box) : [];
  let across = hull([node, ...words]);
  if (across.right - across.left > viewport.clientWidth) across = state.draftEnd ? words[1] : node;
  viewport.scrollBy(
    overhang(across.left, across.right, left, left + viewport.clientWidth),
    overhang(node.top, node.bottom, frame.top, wordsTop),
  );
  if (outline.hidden) return;
  const line = box(state.draftEnd ? lineOfWord(state.draftEnd - 1) : lineElement(state.selected));
  const { top } = box(outline);
  outline.scrollBy(0, overhang(line.top, line.bottom, top, top + outline.clientHeight));
  scrollOutlineSideways();
}

const hull = (boxes) => ({
  left: Math.min(...boxes.map(({ left }) => left)),
  right: Math.max(...boxes.map(({ right }) => right)),
});

/** How far to scroll. What is in view stays put, or it would slip from under a double click. */
function overhang(from, to, viewFrom, viewTo) {
  const context = Math.min((viewTo - viewFrom) / 3, (viewTo - viewFrom - (to - from)) / 2);
  if (from < viewFrom) return from - viewFrom - context;
  return to > viewTo ? to - viewTo + context : 0;
}

function zoomWithWheel(event) {
  if (!event.ctrlKey || !layout) return;
  event.preventDefault();
  zoomBy(clamp(-event.deltaY / 50, -1, 1));
}

export function startViewport() {
  watch(["sentence", "folds", "foldsValidated", "outline"], redraw);
  const marks = ["selected", "hasSelection", "draftEnd", "preview", "picking", "threshold", "validates"];
  watch(marks, updateMarks);
  watch(["selected", "hasSelection", "draftEnd"], () => {
    if (state.hasSelection) revealSelection();
  });
  new ResizeObserver(redraw).observe(viewport, { box: "border-box" });
  viewport.addEventListener("wheel", zoomWithWheel, { passive: false });
}
