// @ts-check
// All around the tree: heading, notices, differences to decide, text, selection and annotator's name.

import { say } from "./messages.js";
import { isAtOdds } from "../dialogs/history.js";
import { hold } from "../requests/api.js";
import { change } from "../requests/editing.js";
import { inTurn, isBusy } from "../requests/queue.js";
import { doubtfulPlaces, isSilent, placeOfSpan } from "../state/nodes.js";
import { select } from "../state/selection.js";
import { guidanceFor, isEditable, markedSpan, selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree, html, showText, takeKeys } from "../support/dom.js";
import { clamp, count, directionOf, duration, excerpt, namesOf, percent, REVIEWS, STANDINGS } from "../support/format.js";

/** @typedef {"a" | "b"} Side One of two annotations that differ. */

const DECIDING_KEYS = { a: "(", b: ")" };
const HOLD_MILLISECONDS = 15_000;
/** @type {Record<string, string>} */
const SILENT_KINDS = { empty: "empty element", note: "note" };

let shownId = 0;

export function moveThreshold(/** @type {number} */ by) {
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
  const spans = words.map((/** @type {string} */ word, /** @type {number} */ index) => html("span", { "data-word": index }, word));
  byId("text").dir = state.direction;
  byId("empty").hidden = true;
  byId("too-long").hidden = !excess;
  byId("excess").textContent = excess;
  byId("text").replaceChildren(...spans.flatMap((/** @type {Element} */ span) => [span, html("span", {}, " ")]));
}

function drawNotices() {
  const { note, notes, held_by: holder, assigned_to: names } = state.sentence;
  const latest = notes.at(-1);
  const earlier = notes.length - 1;
  const by = latest?.note === note && latest.annotator ? ` by ${latest.annotator}` : "";
  const more = earlier > 0 ? ` (Its history has ${count(earlier, "earlier note")}.)` : "";
  showText("note", note && `Note${by}: ${note}${more}`);
  showText("assigned", names.length && `Handed out to ${names.join(" and ")}.`);
  byId("divided").hidden = state.sentence.review !== "conflict" || state.sentence.differences.length > 0;
  byId("conflict").hidden = !isAtOdds();
  byId("standing").textContent = `This tree is ${STANDINGS[state.sentence.source?.standing]}.`;
  drawHolder(holder);
}

function drawHolder(/** @type {string | null} */ holder) {
  showText("held", holder !== null && `${holder || "Someone else"} has this sentence open. N goes to a free one.`);
}

async function keepHolding() {
  const { sentence } = state;
  if (!sentence || isBusy()) return;
  const { held_by: holder } = await hold(sentence.id);
  if (sentence === state.sentence) drawHolder(holder);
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

function standingOf(/** @type {any} */ { fixed, confidence, step_probability }) {
  if (state.sentence.status === "accepted") return "accepted";
  if (fixed === "person") return "yours";
  if (fixed) return `yours; the parser finds it ${percent(confidence)} likely`;
  const asNext = `${percent(step_probability)} if all before is right`;
  return `proposed; ${percent(confidence)} likely, ${asNext}`;
}

function suggestionIn(/** @type {any} */ { proposed, decoration_confidence: confidence }) {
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

/** @returns {number} */
export const firstUndecided = () =>
  state.sentence.differences.findIndex((/** @type {any} */ { decided }) => !decided);

export async function take(/** @type {Side} */ reading, difference = firstUndecided()) {
  const { name } = state.sentence.differences[difference][reading];
  await change({ action: "take", difference, reading }, () => `Taken from ${name}.`);
  selectUndecided();
  if (firstUndecided() < 0) say("Every difference is decided. A accepts the tree.", "success");
}

function selectUndecided() {
  const difference = state.sentence.differences[firstUndecided()];
  if (difference) select(placeOfSpan(state.nodes, difference));
}

function differenceRow(/** @type {any} */ difference, /** @type {number} */ number) {
  const isDue = number === firstUndecided() && isEditable();
  const option = (/** @type {Side} */ side) => {
    const { name, has } = difference[side];
    const button = html(
      "button",
      { "aria-pressed": difference.decided && difference.shown === side },
      html("kbd", { "aria-hidden": true }, isDue ? DECIDING_KEYS[side] : ""),
      html("b", {}, name),
      html("span", {}, has.join(", ") || "nothing here"),
      html("small", {}, difference.shown === side ? "on show" : ""),
    );
    button.disabled = !isEditable();
    button.onclick = () => inTurn(() => take(side, number));
    return button;
  };
  const sign = html("i", {}, difference.decided ? "✓" : number + 1);
  return html("div", { "aria-current": isDue }, sign, option("a"), option("b"));
}

function drawDifferences() {
  const { id, differences } = state.sentence;
  byId("differences").hidden = !differences.length;
  byId("differences").replaceChildren(...differences.map(differenceRow));
  byId("differences").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  if (id !== shownId && isEditable()) queueMicrotask(selectUndecided);
  shownId = id;
}

export function startAroundTree() {
  watch(["sentence"], drawDifferences);
  const quietly = () => {}; // If the server has gone, the next edit will say so.
  watch(["sentence"], drawNotices);
  setInterval(() => keepHolding().catch(quietly), HOLD_MILLISECONDS);
  addEventListener("pagehide", () => hold(0).catch(quietly));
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
