// The tree in SVG. The words have a drawing of their own, which stays in view under a tall tree.

import { doubtfulPositions } from "./constituents.js";
import { byId, setAttributes, svg } from "./dom.js";
import { percent } from "./format.js";
import { NODE_HEIGHT, WORDS_HEIGHT, layOut } from "./layout.js";
import { selectedConstituent, state } from "./state.js";

const CORNER = 6;
const pen = document.createElement("canvas").getContext("2d");

let drawn = null;

export function drawTree(heightFor) {
  const { words, constituents } = state.sentence;
  const measure = { label: measurerFor(byId("tree")), word: measurerFor(byId("words")) };
  const layout = layOut(state.sentence, measure, heightFor);
  drawn = {
    layout,
    band: svg("rect", { class: "band", rx: CORNER }),
    wordBand: svg("rect", { class: "band", y: -CORNER, height: WORDS_HEIGHT, rx: CORNER }),
    edges: layout.nodes.map((node) => svg("path", { class: "edge", d: edgeAbove(node, layout) })),
    nodes: layout.nodes.map((node, at) => drawNode(node, constituents[at], at)),
    words: words.map((word, index) => drawWord(word, index, layout.borders)),
    tether: svg("path", { class: "tether" }),
  };
  // Siblings share part of a line, and the green of the earlier ones belongs on top.
  byId("tree").replaceChildren(
    drawn.band,
    ...drawn.edges.toReversed(),
    drawn.tether,
    ...drawn.nodes,
  );
  byId("words").replaceChildren(drawn.wordBand, ...drawn.words);
  markTree();
  return layout;
}

/** Everything that changes while the tree stays the same. */
export function markTree() {
  const { sentence, selected, changed, threshold } = state;
  const targetEnd = state.preview?.end ?? state.draftEnd;
  const isPreview = targetEnd !== null;
  const doubtful = new Set(doubtfulPositions(sentence, threshold));
  drawn.nodes.forEach((node, at) => {
    const marks = {
      validated: at < sentence.validated && !(isPreview && at >= selected),
      "to-validate": isPreview && at < selected && at >= sentence.validated,
      "to-predict": isPreview && at > selected,
      selected: at === selected,
      doubtful: doubtful.has(at),
      changed: changed.has(at) && !isPreview,
    };
    for (const [mark, isOn] of Object.entries(marks)) {
      node.classList.toggle(mark, isOn);
      drawn.edges[at].classList.toggle(mark, isOn);
    }
  });
  markSpan(selectedConstituent().start, targetEnd ?? selectedConstituent().end, isPreview);
}

export const nodeElement = (at) => drawn.nodes[at];

export const wordElement = (index) => drawn.words[index];

/** The word in whose column a point on the screen lies, or the nearest. */
export function wordAt(clientX) {
  const x = new DOMPoint(clientX, 0).matrixTransform(byId("tree").getScreenCTM().inverse()).x;
  return drawn.layout.borders.slice(1, -1).filter((border) => border <= x).length;
}

function markSpan(start, end, isPreview) {
  const { borders, nodes, height } = drawn.layout;
  const { x, y } = nodes[state.selected];
  const across = { x: borders[start], width: borders[end] - borders[start] };
  const kind = { class: isPreview ? "band target" : "band" };
  setAttributes(drawn.band, { ...across, ...kind, y: y - 8, height: height - y + 8 + CORNER });
  setAttributes(drawn.wordBand, { ...across, ...kind });
  drawn.words.forEach((word, at) => word.classList.toggle("within", start <= at && at < end));

  const lastWord = (borders[end - 1] + borders[end]) / 2;
  const middle = y + NODE_HEIGHT / 2;
  const tether = `M${x} ${middle} Q${lastWord} ${middle} ${lastWord} ${height}`;
  drawn.tether.setAttribute("d", end === selectedConstituent().end ? "" : tether);
}

function drawNode({ x, y, width }, { label, confidence, is_tag }, at) {
  const level = confidence >= 0.9 ? "high" : confidence >= 0.6 ? "medium" : "low";
  const box = (name, grow) => {
    const size = { width: width + 2 * grow, height: NODE_HEIGHT + 2 * grow };
    return svg("rect", { class: name, x: -grow, y: -grow, ...size, rx: 5 + grow });
  };
  const meter = { x: 4, y: NODE_HEIGHT - 4.5, width: (width - 8) * confidence, height: 2.5, rx: 1 };
  return svg(
    "g",
    {
      class: `node ${level} ${is_tag ? "tag" : "phrase"}`,
      "data-at": at,
      transform: `translate(${x - width / 2} ${y})`,
    },
    svg("title", {}, `${label}: ${percent(confidence)} confidence`),
    box("ring", 3.5),
    box("box", 0),
    svg("rect", { class: "meter", ...meter }),
    svg("text", { class: "label", x: width / 2, y: 15.5 }, label),
    svg("path", { class: "change-mark", d: "M0 -5.5 5.5 0 0 5.5 -5.5 0Z" }),
    svg(
      "g",
      { class: "flag", transform: `translate(${width - 1} 0)` },
      svg("circle", { r: 7 }),
      svg("text", { y: 3.7 }, "?"),
    ),
  );
}

function drawWord(word, index, borders) {
  const [x, width] = [borders[index], borders[index + 1] - borders[index]];
  return svg(
    "g",
    { class: "word", "data-word": index },
    svg("rect", { x, width, height: WORDS_HEIGHT }),
    svg("text", { x: x + width / 2, y: 20 }, word),
  );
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
