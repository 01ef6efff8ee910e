// Where everything in a tree goes. Each leaf has a column, each node stays inside the columns of
// its leaves, and a node sits one row above its tallest child. So nothing overlaps or crosses.

import { clamp } from "../support/format.js";

export const NODE_HEIGHT = 24;

const WORDS_HEIGHT = { plain: 38, withLemmas: 52 };
const NODE_PADDING = 16;
const NARROWEST_NODE = 30;
const COLUMN_GAP = 13;
const MARGIN = 22;
const ROW_HEIGHTS = { least: 38, most: 62 };

/** Place each node. `measure` has the widths of a `leaf` and a `label`. Rows spread to fill `heightFor(width)`. */
export function layOut(tree, measure, heightFor) {
  const nodes = tree.map(({ label }) => {
    const width = Math.max(measure.label(label) + NODE_PADDING, NARROWEST_NODE);
    return { width, children: [] };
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
export function mirror(layout) {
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
