// The tree in SVG. The words have a drawing of their own, which stays in view under a tall tree.

import { drawLinks } from "./links.js";
import { classesOf, labelOf, markNodes, titleOf } from "./marks.js";
import { markedSpan, selectedNode, state } from "../state/state.js";
import { byId, setAttributes, svg } from "../support/dom.js";
import { clamp, excerpt } from "../support/format.js";

const NODE_HEIGHT = 24;
const WORDS_HEIGHT = { plain: 38, withLemmas: 52 };
const NODE_PADDING = 16;
const NARROWEST_NODE = 30;
const COLUMN_GAP = 13;
const MARGIN = 22;
const ROW_HEIGHTS = { least: 38, most: 62 };
const CORNER = 6;
const SMALL_TEXT = 12 / 17; // of lemmas and notes, as tree.css has it
const LONGEST_NOTE = 16;
const pen = document.createElement("canvas").getContext("2d");

let drawn = null;

/** Draw the nodes on show, and return the layout. Boxes are numbered by their rank in `shown`. */
export function drawTree({ shown, folded }, heightFor) {
  const { nodes, sentence } = state;
  // A node that is folded away counts as the phrase above it.
  const ranks = nodes.map((_, place) => shown.findLastIndex((each) => each <= place));
  const tree = shown.map((place) => {
    const node = nodes[place];
    const isFolded = folded.has(place);
    const text = isFolded ? excerpt(sentence.words, node, 3) : node.text;
    return { ...node, place, parent: ranks[node.parent] ?? -1, text, isFolded };
  });
  const measureWord = measurerFor(byId("words"));
  const leaf = (node) =>
    Math.max(
      measureWord(textOf(node)) * (node.kind === "note" ? SMALL_TEXT : 1),
      measureWord(node.lemma) * SMALL_TEXT,
    );
  const layout = layOut(tree, { label: measurerFor(byId("tree")), leaf }, heightFor);
  if (state.direction === "rtl") mirror(layout);
  const leaves = layout.leaves.map((rank) => drawLeaf(tree[rank], layout.nodes[rank], layout));
  const boxOf = (number) => layout.nodes[ranks[nodes.findIndex(({ node }) => node === number)]];
  const isDrawable = ({ node, to }) =>
    boxOf(node) && (to === null || (boxOf(to) && boxOf(to) !== boxOf(node)));
  drawn = {
    layout,
    shown,
    ranks,
    leaves,
    band: svg("rect", { class: "band", rx: CORNER }),
    wordBand: svg("rect", { class: "band", y: -CORNER, height: layout.wordsHeight, rx: CORNER }),
    edges: layout.nodes.map((box) => svg("path", { class: "edge", d: edgeAbove(box, layout) })),
    nodes: layout.nodes.map((box, rank) => drawNode(box, tree[rank])),
    wordColumns: nodes.flatMap(({ is_tag }, at) => (is_tag ? layout.nodes[ranks[at]].start : [])),
    tether: svg("path", { class: "tether" }),
  };
  // Siblings share part of a line, and the green of the earlier ones belongs on top.
  byId("tree").replaceChildren(
    drawn.band,
    ...drawn.edges.toReversed(),
    ...layout.nodes.filter((_, rank) => tree[rank].isFolded).map((box) => drawFold(box, layout)),
    ...drawLinks(sentence.links.filter(isDrawable), boxOf),
    drawn.tether,
    ...drawn.nodes,
  );
  byId("words").replaceChildren(drawn.wordBand, ...leaves);
  markTree();
  return layout;
}

/** Set everything that changes while the tree stays the same. */
export function markTree() {
  const { shown, ranks, nodes, edges } = drawn;
  markNodes(shown, (place) => [nodes[ranks[place]], edges[ranks[place]]]);
  markSpan(markedSpan());
}

export const nodeElement = (place) => drawn.nodes[drawn.ranks[place]];

export const wordElement = (index) => drawn.leaves[drawn.wordColumns[index]];

/** The word in whose column a point on the screen lies, or the last before it. */
export function wordAt(clientX) {
  const x = new DOMPoint(clientX, 0).matrixTransform(byId("tree").getScreenCTM().inverse()).x;
  const onward = state.direction === "rtl" ? -1 : 1;
  const isReached = (column) => (x - drawn.layout.borders[column]) * onward >= 0;
  return drawn.wordColumns.slice(1).filter(isReached).length;
}

function markSpan({ start, end, isTarget, isBracket }) {
  const { borders, nodes, height } = drawn.layout;
  const box = nodes[drawn.ranks[state.selected]];
  const hasOwnWords = start === end || (!isBracket && end === selectedNode().end);
  const first = isBracket && !hasOwnWords ? drawn.wordColumns[start] : box.start;
  const stop = hasOwnWords ? box.end : drawn.wordColumns[end - 1] + 1;
  const across = between(borders[first], borders[stop]);
  const kind = { class: isTarget ? "band target" : "band", opacity: Number(state.hasSelection) };
  const y = box.y - 8;
  setAttributes(drawn.band, { ...across, ...kind, y, height: height - y + CORNER });
  setAttributes(drawn.wordBand, { ...across, ...kind });
  const within = new Set(drawn.wordColumns.slice(start, end));
  drawn.leaves.forEach((leaf, column) => leaf.classList.toggle("within", within.has(column)));

  const lastWord = (borders[stop - 1] + borders[stop]) / 2;
  const middle = box.y + NODE_HEIGHT / 2;
  const tether = `M${box.x} ${middle} Q${lastWord} ${middle} ${lastWord} ${height}`;
  drawn.tether.setAttribute("d", hasOwnWords || isBracket ? "" : tether);
}

const between = (one, other) => ({ x: Math.min(one, other), width: Math.abs(other - one) });

function drawNode({ x, y, width }, node) {
  const box = (name, grow) => {
    const size = { width: width + 2 * grow, height: NODE_HEIGHT + 2 * grow };
    return svg("rect", { class: name, x: -grow, y: -grow, ...size, rx: 5 + grow });
  };
  const meter = { x: 4, y: NODE_HEIGHT - 4.5, width: (width - 8) * node.confidence, height: 2.5 };
  const suggested = (text) => svg("tspan", { class: "suggested" }, text);
  return svg(
    "g",
    {
      class: `node ${classesOf(node)}`,
      "data-at": node.place,
      transform: `translate(${x - width / 2} ${y})`,
    },
    svg("title", {}, titleOf(node)),
    box("ring", 3.5),
    box("box", 0),
    svg("rect", { class: "meter", ...meter, rx: 1 }),
    svg("text", { class: "label", x: width / 2, y: 15.5 }, ...labelOf(node, suggested)),
    svg("path", { class: "change-mark", d: "M0 -5.5 5.5 0 0 5.5 -5.5 0Z" }),
    svg(
      "g",
      { class: "flag", transform: `translate(${width - 1} 0)` },
      svg("circle", { r: 7 }),
      svg("text", { y: 3.7 }, "?"),
    ),
  );
}

/** The roof that linguists draw over words whose structure is left out. */
function drawFold({ x, y, start, end }, { borders, height }) {
  const { x: left, width } = between(borders[start], borders[end]);
  const points = `${x},${y + NODE_HEIGHT / 3} ${left + 5},${height} ${left + width - 5},${height}`;
  return svg("polygon", { class: "roof", points });
}

function drawLeaf(node, { start, end }, { borders, wordsHeight }) {
  const { x, width } = between(borders[start], borders[end]);
  let role = { class: `silent-text ${node.kind}`, "data-at": node.place };
  if (node.is_tag) role = { class: "word", "data-word": node.start };
  else if (node.isFolded) role = { class: "word", "data-fold": node.place };
  const direction = node.is_tag || node.isFolded ? state.direction : "ltr";
  const leaf = svg(
    "g",
    role,
    svg("rect", { x, width, height: wordsHeight }),
    svg("text", { x: x + width / 2, y: 20, direction }, textOf(node)),
  );
  if (node.lemma) leaf.append(svg("text", { class: "lemma", x: x + width / 2, y: 36 }, node.lemma));
  if (textOf(node) !== node.text) leaf.append(svg("title", {}, node.text));
  return leaf;
}

/** Shorten a long note to its end, which is what tells one ID from the others. */
function textOf({ kind, text }) {
  return kind === "note" && text.length > LONGEST_NOTE ? `…${text.slice(1 - LONGEST_NOTE)}` : text;
}

function edgeAbove(node, { rowHeight }) {
  const { x, y, parent } = node;
  if (!parent) return "";
  const fork = parent.y + (NODE_HEIGHT + rowHeight) / 2;
  const isOutermost = node === parent.children[0] || node === parent.children.at(-1);
  const radius = isOutermost ? Math.min(CORNER, Math.abs(x - parent.x)) : 0;
  const beforeTurn = x - Math.sign(x - parent.x) * radius;
  const stem = `M${parent.x} ${parent.y + NODE_HEIGHT} V${fork}`;
  return `${stem} H${beforeTurn} Q${x} ${fork} ${x} ${fork + radius} V${y}`;
}

function measurerFor(element) {
  const { fontWeight, fontSize, fontFamily } = getComputedStyle(element);
  return (text) => {
    pen.font = `${fontWeight} ${fontSize} ${fontFamily}`;
    return pen.measureText(text).width;
  };
}

/**
 * Place each node. Each leaf has a column, each node stays inside the columns of its leaves, and
 * a node sits one row above its tallest child. So nothing overlaps or crosses.
 * `measure` has the widths of a `leaf` and a `label`. Rows spread to fill `heightFor(width)`.
 */
function layOut(tree, measure, heightFor) {
  const nodes = tree.map(({ label }) => {
    const width = Math.max(measure.label(label) + NODE_PADDING, NARROWEST_NODE);
    return { width, height: NODE_HEIGHT, children: [] };
  });
  const leaves = [];
  nodes.forEach((node, place) => {
    node.parent = nodes[tree[place].parent];
    node.parent?.children.push(node);
    node.start = leaves.length;
    if (tree[place + 1]?.parent !== place) leaves.push(place);
  });
  const bottomUp = nodes.toReversed();
  for (const node of bottomUp) node.end = node.children.at(-1)?.end ?? node.start + 1;
  const leafWidths = leaves.map((place) => measure.leaf(tree[place]));
  const borders = columnBorders(leafWidths, bottomUp);
  const wordsHeight = tree.some(({ lemma }) => lemma) ? WORDS_HEIGHT.withLemmas : WORDS_HEIGHT.plain;

  for (const node of bottomUp) {
    node.row = Math.max(-1, ...node.children.map((child) => child.row)) + 1;
    node.x = centreOf(node, borders);
  }
  const topRow = Math.max(...nodes.map((node) => node.row));
  const width = borders.at(-1) + MARGIN;
  const spare = heightFor(width) - wordsHeight - NODE_HEIGHT - 2 * MARGIN;
  const rowHeight = clamp(Math.floor(spare / (topRow || 1)), ROW_HEIGHTS.least, ROW_HEIGHTS.most);
  for (const node of nodes) node.y = MARGIN + (topRow - node.row) * rowHeight;

  const height = MARGIN + topRow * rowHeight + NODE_HEIGHT + 6;
  return { nodes, leaves, borders, rowHeight, width, height, wordsHeight };
}

/** Flip a layout for text that runs from right to left. Its borders then run from high to low. */
function mirror(layout) {
  for (const node of layout.nodes) node.x = layout.width - node.x;
  layout.borders = layout.borders.map((x) => layout.width - x);
}

function columnBorders(wordWidths, bottomUp) {
  const widths = wordWidths.map((width) => width + COLUMN_GAP);
  for (const { start, end, width } of bottomUp) {
    const room = widths.slice(start, end).reduce((sum, each) => sum + each);
    const shortfall = Math.max(width + COLUMN_GAP - room, 0);
    for (let word = start; word < end; word++) widths[word] += shortfall / (end - start);
  }
  const borders = [MARGIN];
  for (const width of widths) borders.push(borders.at(-1) + width);
  return borders;
}

function centreOf({ start, end, width, children }, borders) {
  const [left, right] = [borders[start], borders[end]];
  if (!children.length) return (left + right) / 2;
  const between = (children[0].x + children.at(-1).x) / 2;
  // A stem that just misses a middle child's would look like a mistake.
  const ideal = children.find((child) => Math.abs(child.x - between) < 14)?.x ?? between;
  const reach = (width + COLUMN_GAP) / 2;
  return clamp(ideal, left + reach, right - reach);
}
