// The text around the tree: heading, plain sentence, context, selection, doubts and annotator's name.

import { say } from "./messages.js";
import { guidanceFor } from "../commands/completions.js";
import { doubtfulPlaces, isSilent } from "../state/nodes.js";
import { markedSpan, selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree, html } from "../support/dom.js";
import { count, directionOf, duration, excerpt, namesOf, percent, REVIEWS } from "../support/format.js";
import { takeKeys } from "../support/keys.js";
import { clamp } from "../tree/layout.js";

const SILENT_KINDS = { empty: "empty element", note: "note" };

export function moveThreshold(by) {
  update({ threshold: clamp(state.threshold + by, 0, 100) });
  say(`A node is now doubtful if it is less than ${state.threshold}% likely to come next.`);
}

export const toggleContext = () => update({ showsContext: !state.showsContext });

export function toggleInOrder() {
  update({ validates: !state.validates, draftEnd: null });
  say(`A correction now makes ${state.validates ? "all up to it" : "only its own node"} yours.`);
}

function drawSentence() {
  const { id, status, corrections, seconds, words, source, too_long: excess } = state.sentence;
  document.title = `Sentence ${id} · ipp-torch annotator`;
  byId("title").textContent = `Sentence ${id}`;
  Object.assign(byId("status"), { textContent: REVIEWS[state.sentence.review] ?? status, className: status, hidden: false });
  const effort = [count(corrections, "correction"), seconds >= 1 && duration(seconds)];
  effort.push(namesOf(state.sentence.contributors).join(", "));
  if (source) effort.push(`${source.name}:${source.line}`);
  byId("effort").textContent = effort.filter(Boolean).join(" · ");
  const spans = words.map((word, index) => html("span", { "data-word": index }, word));
  byId("text").dir = state.direction;
  byId("empty").hidden = true;
  byId("too-long").hidden = !excess;
  byId("excess").textContent = excess;
  byId("text").replaceChildren(...spans.flatMap((span) => [span, html("span", {}, " ")]));
}

function drawContext() {
  if (!state.sentence) return;
  const { previous, next, text, words } = state.sentence;
  const texts = [previous?.text, text ?? words.join(" "), next?.text];
  byId("context").hidden = !state.showsContext;
  byId("context").dir = directionOf(texts.join(" "));
  for (const [at, id] of ["previous", "original", "following"].entries()) byId(id).textContent = texts[at];
  if (state.showsContext) byId("original").scrollIntoView({ block: "nearest" });
}

function drawSelection() {
  if (!state.hasSelection) {
    return byId("selection").replaceChildren(html("small", {}, "Click a node, or press →, to see what you can do with it."));
  }
  const node = selectedNode();
  const words = isSilent(node) ? node.text : excerpt(state.sentence.words, node);
  byId("selection").replaceChildren(
    html("b", { title: guidanceFor(node.bare, node.kind) }, node.label),
    html("span", { dir: state.direction }, words),
    html("small", {}, SILENT_KINDS[node.kind] ?? standingOf(node), suggestionIn(node)),
  );
}

function standingOf({ fixed, confidence, step_probability }) {
  if (state.sentence.status === "accepted") return "accepted";
  if (fixed === "person") return "yours";
  if (fixed) return `yours; the parser finds it ${percent(confidence)} likely`;
  const asNext = `${percent(step_probability)} if all before is right`;
  return `proposed; ${percent(confidence)} likely, ${asNext}`;
}

function suggestionIn({ proposed, decoration_confidence: confidence }) {
  const isWorthSaying = confidence !== null && (proposed || confidence < 0.99);
  return isWorthSaying ? `; decorations ${percent(confidence)}` : "";
}

function markText() {
  if (!state.sentence) return;
  const { start, end, isTarget } = markedSpan();
  byId("text").classList.toggle("target", isTarget);
  // Words and spaces alternate, and the space after the last word stays unmarked.
  const first = 2 * start;
  const last = 2 * (end - 1);
  [...byId("text").children].forEach((piece, index) => {
    piece.classList.toggle("within", first <= index && index <= last);
  });
  // If the words do not all fit, the end that is being moved is the one to see.
  for (const index of isTarget ? [first, last] : [last, first]) {
    byId("text").children[index]?.scrollIntoView({ block: "nearest" });
  }
}

function drawDoubts() {
  byId("doubtful-count").textContent = `${doubtfulPlaces(state.nodes, state.threshold).length} doubtful`;
  byId("alone").hidden = state.validates;
}

export function startHeadingAndSelection() {
  watch(["sentence", "showsContext"], drawContext);
  watch(["sentence"], drawSentence);
  watch(["project"], () => (byId("empty").hidden = Boolean(state.sentence ?? state.project.sentences)));
  watch(["sentence", "selected", "hasSelection"], drawSelection);
  watch(["sentence", "selected", "hasSelection", "draftEnd", "preview", "picking"], markText);
  watch(["sentence", "threshold", "validates"], drawDoubts);
  drawDoubts();

  const name = byId("annotator");
  name.value = state.annotator;
  name.oninput = () => update({ annotator: name.value });
  takeKeys(name, { Enter: focusTree, Escape: focusTree });
}
