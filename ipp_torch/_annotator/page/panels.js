// The text around the tree: heading, plain sentence, selection, threshold and annotator's name.

import { doubtfulPositions } from "./constituents.js";
import { byId, focusTree, html } from "./dom.js";
import { count, duration, excerpt, percent } from "./format.js";
import { clamp } from "./layout.js";
import { selectedConstituent, state, update, watch } from "./state.js";

export const moveThreshold = (by) => update({ threshold: clamp(state.threshold + by, 0, 100) });

function drawSentence() {
  const { id, status, corrections, seconds, annotator, note, words } = state.sentence;
  document.title = `Sentence ${id} · ipp-torch annotator`;
  byId("title").textContent = `Sentence ${id}`;
  Object.assign(byId("status"), { textContent: status, className: status, hidden: false });
  const effort = [count(corrections, "correction"), seconds >= 1 && duration(seconds), annotator];
  byId("effort").textContent = effort.filter(Boolean).join(" · ");
  Object.assign(byId("note"), { textContent: `Note: ${note}`, hidden: !note });
  const spans = words.map((word, index) => html("span", { "data-word": index }, word));
  byId("text").replaceChildren(...spans.flatMap((span) => [span, html("span", {}, " ")]));
}

function drawSelection() {
  const { sentence, selected } = state;
  const constituent = selectedConstituent();
  const isValidated = selected < sentence.validated;
  byId("selection").replaceChildren(
    html("b", {}, constituent.label),
    html("span", {}, excerpt(sentence.words, constituent)),
    html("small", {}, isValidated ? "validated" : `${percent(constituent.confidence)} confident`),
  );
}

function markText() {
  const targetEnd = state.preview?.end ?? state.draftEnd;
  const { start, end } = selectedConstituent();
  byId("text").classList.toggle("target", targetEnd !== null);
  // Words and spaces alternate, and the space after the last word stays unmarked.
  const [first, last] = [2 * start, 2 * ((targetEnd ?? end) - 1)];
  [...byId("text").children].forEach((piece, index) => {
    piece.classList.toggle("within", first <= index && index <= last);
  });
}

function drawThreshold() {
  const { sentence, threshold } = state;
  byId("threshold").value = threshold;
  byId("threshold-text").value = `${threshold}%`;
  const doubtful = sentence ? doubtfulPositions(sentence, threshold).length : 0;
  byId("doubtful-count").textContent = `${doubtful} doubtful`;
}

export function startPanels() {
  watch(["sentence"], drawSentence);
  watch(["sentence", "selected"], drawSelection);
  watch(["sentence", "selected", "draftEnd", "preview"], markText);
  watch(["sentence", "threshold"], drawThreshold);
  drawThreshold();
  byId("threshold").oninput = ({ target }) => update({ threshold: target.valueAsNumber });

  const name = byId("annotator");
  name.value = state.annotator;
  name.oninput = () => update({ annotator: name.value });
  name.onkeydown = ({ key }) => {
    if (key === "Enter" || key === "Escape") focusTree();
  };
}
