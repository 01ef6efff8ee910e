// @ts-check
// The tree as an outline, a node a line. Preorder is then top to bottom, however long the sentence.

import { classesOf, labelOf, markNodes, titleOf } from "./marks.js";
import { isSilent, lastBelow } from "../state/nodes.js";
import { markedSpan, state, update } from "../state/state.js";
import { byId, html } from "../support/dom.js";
import { excerpt } from "../support/format.js";

/** @typedef {import("../state/nodes.js").TreeNode} TreeNode */

const WORDS_OF_A_LONG_SENTENCE = 30;
const INDENT = 12; // pixels
const ROOM_FOR_A_LINE = 190; // Deep in a tree, the outline scrolls sideways to leave this much.
const outline = byId("outline");

/** @type {Map<number, HTMLElement>} */
let lines = new Map();

const showsOutline = () =>
  state.outline ?? state.sentence?.words.length > WORDS_OF_A_LONG_SENTENCE;

export const toggleOutline = () => update({ outline: !showsOutline() });

/** @param {{shown: number[], folded: Set<number>}} view */
export function drawOutline({ shown, folded }) {
  outline.hidden = !showsOutline();
  outline.dir = state.direction;
  /** @type {number[]} */
  const depths = [];
  for (const { parent } of state.nodes) depths.push((depths[parent] ?? -1) + 1);
  const places = outline.hidden ? [] : shown;
  lines = new Map(places.map((place) => [place, line(place, depths[place], folded.has(place))]));
  outline.replaceChildren(...lines.values());
  markOutline();
}

export function markOutline() {
  markNodes([...lines.keys()], (place) => [/** @type {Element} */ (lines.get(place))]);
  const { start, end, isTarget } = markedSpan();
  const { nodes, selected } = state;
  const last = lastBelow(nodes, selected);
  const isBelow = (/** @type {number} */ place) => state.hasSelection && selected <= place && place <= last;
  outline.classList.toggle("target", isTarget);
  for (const [place, element] of lines) {
    const node = nodes[place];
    const isAmongWords = start <= node.start && node.start < end && !isSilent(node);
    const isWithin = isTarget ? isAmongWords && (node.is_tag || place >= selected) : isBelow(place);
    element.classList.toggle("within", isWithin);
    element.setAttribute("aria-selected", String(state.hasSelection && place === selected));
  }
}

export const lineElement = (/** @type {number} */ place) => lines.get(place);

/** The line that has a word: its tag's, or that of the folded phrase above it. */
export function lineOfWord(/** @type {number} */ word) {
  const holds = (/** @type {TreeNode} */ { start, end }) => start <= word && word < end;
  return [...lines].findLast(([place]) => holds(state.nodes[place]))?.[1];
}

/** The last word so far, at a height on the screen. */
export function wordInOutline(/** @type {number} */ clientY) {
  const above = [...lines].findLast(([, each]) => each.getBoundingClientRect().top <= clientY);
  const { start, end } = state.nodes[above?.[0] ?? 0];
  const isLeaf = above?.[1].getAttribute("aria-expanded") !== "true";
  return isLeaf ? Math.max(end - 1, 0) : start;
}

export function scrollOutlineSideways() {
  const indent = Number(lines.get(state.selected)?.dataset.indent ?? 0);
  const least = indent + ROOM_FOR_A_LINE - outline.clientWidth;
  const offset = Math.max(Math.min(Math.abs(outline.scrollLeft), indent - 3 * INDENT), least, 0);
  outline.scrollLeft = state.direction === "rtl" ? -offset : offset;
}

/**
 * @param {number} place
 * @param {number} depth
 * @param {boolean} isFolded
 */
function line(place, depth, isFolded) {
  const node = state.nodes[place];
  const hasChildren = lastBelow(state.nodes, place) > place;
  const suggested = (/** @type {string} */ text) => html("span", { class: "suggested" }, text);
  const word = node.is_tag ? { "data-word": node.start } : {};
  const text = hasChildren ? excerpt(state.sentence.words, node, 9) : node.text;
  const element = html(
    "div",
    {
      class: `line ${classesOf(node)}`,
      role: "treeitem",
      "aria-level": depth + 1,
      "data-indent": depth * INDENT,
      "data-at": place,
      ...(hasChildren && { "aria-expanded": !isFolded }),
    },
    html("i", hasChildren ? { "data-fold": place } : {}),
    html("b", { dir: "ltr", title: titleOf(node) }, ...labelOf(node, suggested)),
    html("span", { class: "text", ...word }, text),
    html("small", {}, node.lemma),
  );
  element.style.setProperty("--indent", `${depth * INDENT}px`);
  return element;
}
