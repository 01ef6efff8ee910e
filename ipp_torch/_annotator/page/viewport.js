// Zooming and scrolling, so that what is being worked on stays in view.

import { byId, setAttributes } from "./dom.js";
import { drawTree, markTree, nodeElement, wordElement } from "./drawing.js";
import { percent } from "./format.js";
import { clamp } from "./layout.js";
import { state, watch } from "./state.js";

const SMALLEST_READABLE = 0.8;
const LARGEST_UNASKED = 1.2;
const ZOOM_STEP = 1.2;
const viewport = byId("viewport");

let zoom = "readable"; // or "whole", or a scale
let scale = 1;
let layout = null;
let shownId = null;

export const zoomBy = (steps) => setZoom(clamp(scale * ZOOM_STEP ** steps, 0.15, 2.5));

export const toggleFit = () => setZoom(zoom === "whole" ? "readable" : "whole");

function setZoom(value) {
  zoom = value;
  applyZoom();
  revealSelection();
}

/** Not the client size, which changes as scroll bars come and go with the scale. */
const room = () => ({ width: viewport.offsetWidth - 2, height: viewport.offsetHeight - 16 });

function applyZoom() {
  const { width, height, wordsHeight } = layout;
  const down = room().height / (height + wordsHeight);
  const whole = Math.min(room().width / width, down, LARGEST_UNASKED);
  scale = { whole, readable: Math.max(whole, SMALLEST_READABLE) }[zoom] ?? zoom;
  for (const [id, tall] of [
    ["tree", height],
    ["words", wordsHeight],
  ]) {
    const size = { width: width * scale, height: tall * scale };
    setAttributes(byId(id), { viewBox: `0 0 ${width} ${tall}`, ...size });
  }
  byId("zoom").value = percent(scale);
  document.querySelector("[data-command=fit]").setAttribute("aria-pressed", zoom === "whole");
}

function redraw() {
  if (!state.sentence) return;
  const likelyScale = (width) => clamp(room().width / width, SMALLEST_READABLE, LARGEST_UNASKED);
  layout = drawTree((width) => room().height / likelyScale(width));
  applyZoom();
  if (state.sentence.id !== shownId) viewport.scrollTo(0, 0);
  shownId = state.sentence.id;
  revealSelection();
}

function revealSelection() {
  const node = nodeElement(state.selected).getBoundingClientRect();
  const view = viewport.getBoundingClientRect();
  const wordsTop = view.top + viewport.clientHeight - layout.wordsHeight * scale;
  const across = state.draftEnd ? wordElement(state.draftEnd - 1).getBoundingClientRect() : node;
  viewport.scrollBy(
    overhang(across.left, across.right, view.left, view.left + viewport.clientWidth),
    overhang(node.top, node.bottom, view.top, wordsTop),
  );
}

/** How far to scroll. What is in view stays put, or it would slip from under a double click. */
function overhang(from, to, viewFrom, viewTo) {
  const context = (viewTo - viewFrom) / 3;
  if (from < viewFrom) return from - viewFrom - context;
  return to > viewTo ? to - viewTo + context : 0;
}

function zoomWithWheel(event) {
  if (!event.ctrlKey || !layout) return;
  event.preventDefault();
  zoomBy(clamp(-event.deltaY / 50, -1, 1));
}

export function startViewport() {
  watch(["sentence"], redraw);
  const marks = ["selected", "draftEnd", "preview", "picking", "threshold", "validates"];
  watch(marks, () => state.sentence && markTree());
  watch(["selected", "draftEnd"], revealSelection);
  new ResizeObserver(redraw).observe(viewport, { box: "border-box" });
  viewport.addEventListener("wheel", zoomWithWheel, { passive: false });
}
