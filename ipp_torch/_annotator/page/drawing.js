// The tree in SVG. The words have a drawing of their own, which stays in view under a tall tree.

import { byId, setAttributes, svg } from "./dom.js";
import { percent } from "./format.js";
import { NODE_HEIGHT, layOut } from "./layout.js";
import { drawLinks } from "./links.js";
import { doubtfulPlaces, isSilent } from "./nodes.js";
import { markedSpan, selectedNode, state } from "./state.js";

const CORNER = 6;
const SMALL_TEXT = 12 / 17; // of lemmas and notes, as tree.css has it
const LONGEST_NOTE = 16;
const pen = document.createElement("canvas").getContext("2d");

let drawn = null;

export function drawTree(heightFor) {
  const { nodes, sentence } = state;
  const measureWord = measurerFor(byId("words"));
  const leaf = (node) =>
    Math.max(
      measureWord(textOf(node)) * (node.kind === "note" ? SMALL_TEXT : 1),
      measureWord(node.lemma) * SMALL_TEXT,
    );
  const layout = layOut(nodes, { label: measurerFor(byId("tree")), leaf }, heightFor);
  const leaves = layout.leaves.map((place) => drawLeaf(place, layout));
  const boxOf = (number) => layout.nodes[nodes.findIndex(({ node }) => node === number)];
  drawn = {
    layout,
    band: svg("rect", { class: "band", rx: CORNER }),
    wordBand: svg("rect", { class: "band", y: -CORNER, height: layout.wordsHeight, rx: CORNER }),
    edges: layout.nodes.map((box) => svg("path", { class: "edge", d: edgeAbove(box, layout) })),
    nodes: layout.nodes.map((box, place) => drawNode(box, nodes[place], place)),
    words: leaves.filter((each) => each.matches(".word")),
    wordColumns: layout.nodes.filter((_, place) => nodes[place].is_tag).map(({ start }) => start),
    tether: svg("path", { class: "tether" }),
  };
  // Siblings share part of a line, and the green of the earlier ones belongs on top.
  byId("tree").replaceChildren(
    drawn.band,
    ...drawn.edges.toReversed(),
    ...drawLinks(
      sentence.links.filter(({ node, to }) => boxOf(node) && (to === null || boxOf(to))),
      boxOf,
    ),
    drawn.tether,
    ...drawn.nodes,
  );
  byId("words").replaceChildren(drawn.wordBand, ...leaves);
  markTree();
  return layout;
}

/** Everything that changes while the tree stays the same. */
export function markTree() {
  const { sentence, nodes, selected, changed, threshold, picking } = state;
  const span = markedSpan();
  const isCorrecting = span.isTarget && !span.isBracket;
  const doubtful = new Set(doubtfulPlaces(nodes, threshold));
  nodes.forEach((node, place) => {
    const isValidated = !isSilent(node) && node.at < sentence.validated;
    const willValidate = isCorrecting && state.validates && place < selected && !isSilent(node);
    const marks = {
      validated: isValidated && !(isCorrecting && place === selected),
      vouched: node.fixed === "person" && !isValidated,
      fixed: node.fixed !== null,
      silent: isSilent(node),
      "to-validate": willValidate && !isValidated,
      "to-predict": isCorrecting && place > selected && !node.fixed && !isSilent(node),
      selected: place === selected,
      picked: place === picking?.from,
      doubtful: doubtful.has(place),
      changed: changed.has(place) && !span.isTarget,
    };
    for (const [mark, isOn] of Object.entries(marks)) {
      drawn.nodes[place].classList.toggle(mark, isOn);
      drawn.edges[place].classList.toggle(mark, isOn);
    }
  });
  markSpan(span);
}

export const nodeElement = (place) => drawn.nodes[place];

export const wordElement = (index) => drawn.words[index];

/** The word in whose column a point on the screen lies, or the last before it. */
export function wordAt(clientX) {
  const x = new DOMPoint(clientX, 0).matrixTransform(byId("tree").getScreenCTM().inverse()).x;
  return drawn.wordColumns.slice(1).filter((column) => drawn.layout.borders[column] <= x).length;
}

function markSpan({ start, end, isTarget, isBracket }) {
  const { borders, nodes, height } = drawn.layout;
  const box = nodes[state.selected];
  const hasOwnWords = start === end || (!isBracket && end === selectedNode().end);
  const first = isBracket && !hasOwnWords ? drawn.wordColumns[start] : box.start;
  const stop = hasOwnWords ? box.end : drawn.wordColumns[end - 1] + 1;
  const across = { x: borders[first], width: borders[stop] - borders[first] };
  const kind = { class: isTarget ? "band target" : "band" };
  const y = box.y - 8;
  setAttributes(drawn.band, { ...across, ...kind, y, height: height - y + CORNER });
  setAttributes(drawn.wordBand, { ...across, ...kind });
  drawn.words.forEach((word, at) => word.classList.toggle("within", start <= at && at < end));

  const lastWord = (borders[stop - 1] + borders[stop]) / 2;
  const middle = box.y + NODE_HEIGHT / 2;
  const tether = `M${box.x} ${middle} Q${lastWord} ${middle} ${lastWord} ${height}`;
  drawn.tether.setAttribute("d", hasOwnWords || isBracket ? "" : tether);
}

function drawNode({ x, y, width }, node, place) {
  const { confidence, kind, proposed } = node;
  const level = confidence >= 0.9 ? "high" : confidence >= 0.6 ? "medium" : "low";
  const box = (name, grow) => {
    const size = { width: width + 2 * grow, height: NODE_HEIGHT + 2 * grow };
    return svg("rect", { class: name, x: -grow, y: -grow, ...size, rx: 5 + grow });
  };
  const meter = { x: 4, y: NODE_HEIGHT - 4.5, width: (width - 8) * confidence, height: 2.5, rx: 1 };
  return svg(
    "g",
    {
      class: `node ${level} ${kind} ${proposed ? "proposed" : ""}`,
      "data-at": place,
      transform: `translate(${x - width / 2} ${y})`,
    },
    svg("title", {}, titleOf(node)),
    box("ring", 3.5),
    box("box", 0),
    svg("rect", { class: "meter", ...meter }),
    svg("text", { class: "label", x: width / 2, y: 15.5 }, ...labelOf(node)),
    svg("path", { class: "change-mark", d: "M0 -5.5 5.5 0 0 5.5 -5.5 0Z" }),
    svg(
      "g",
      { class: "flag", transform: `translate(${width - 1} 0)` },
      svg("circle", { r: 7 }),
      svg("text", { y: 3.7 }, "?"),
    ),
  );
}

function titleOf({ label, at, confidence, decoration_confidence }) {
  const own = at !== null && `${percent(confidence)} confidence`;
  const decorations =
    decoration_confidence !== null && `${percent(decoration_confidence)} in its decorations`;
  return [label, own, decorations].filter(Boolean).join(", ");
}

/** Function tags that are only suggested look different from the label. */
function labelOf({ label, bare, proposed }) {
  const at = proposed && bare ? label.lastIndexOf(bare, label.startsWith(bare) ? 0 : Infinity) : -1;
  if (at < 0) return [label];
  const suggested = (text) => svg("tspan", { class: "suggested" }, text);
  return [suggested(label.slice(0, at)), bare, suggested(label.slice(at + bare.length))];
}

function drawLeaf(place, { nodes, borders, wordsHeight }) {
  const [node, { start, end }] = [state.nodes[place], nodes[place]];
  const [x, width] = [borders[start], borders[end] - borders[start]];
  const role = node.is_tag
    ? { class: "word", "data-word": node.start }
    : { class: `silent-text ${node.kind}`, "data-at": place };
  const leaf = svg(
    "g",
    role,
    svg("rect", { x, width, height: wordsHeight }),
    svg("text", { x: x + width / 2, y: 20 }, textOf(node)),
  );
  if (node.lemma) leaf.append(svg("text", { class: "lemma", x: x + width / 2, y: 36 }, node.lemma));
  if (textOf(node) !== node.text) leaf.append(svg("title", {}, node.text));
  return leaf;
}

/** The end of an ID is what tells it from the others. */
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
