// Where everything in a tree goes. Each word has a column, each node stays inside the columns of
// its span, and a node sits one row above its tallest child. So nothing overlaps or crosses.

import { parentOf } from "./constituents.js";

export const NODE_HEIGHT = 24;
export const WORDS_HEIGHT = 38;

const NODE_PADDING = 16;
const NARROWEST_NODE = 30;
const COLUMN_GAP = 13;
const MARGIN = 22;
const ROW_HEIGHTS = { least: 38, most: 62 };

/** `measure` has the widths of a `word` and a `label`. Rows spread to fill `heightFor(width)`. */
export function layOut(sentence, measure, heightFor) {
  const nodes = sentence.constituents.map(({ label, start, end }) => {
    const width = Math.max(measure.label(label) + NODE_PADDING, NARROWEST_NODE);
    return { start, end, width, children: [] };
  });
  nodes.forEach((node, at) => {
    node.parent = nodes[parentOf(sentence, at)];
    node.parent?.children.push(node);
  });
  const bottomUp = nodes.toReversed();
  const borders = columnBorders(sentence.words.map(measure.word), bottomUp);

  for (const node of bottomUp) {
    node.row = Math.max(-1, ...node.children.map((child) => child.row)) + 1;
    node.x = centreOf(node, borders);
  }
  const topRow = Math.max(...nodes.map((node) => node.row));
  const width = borders.at(-1) + MARGIN;
  const spare = heightFor(width) - WORDS_HEIGHT - NODE_HEIGHT - 2 * MARGIN;
  const rowHeight = clamp(Math.floor(spare / (topRow || 1)), ROW_HEIGHTS.least, ROW_HEIGHTS.most);
  for (const node of nodes) node.y = MARGIN + (topRow - node.row) * rowHeight;

  const height = MARGIN + topRow * rowHeight + NODE_HEIGHT + 6;
  return { nodes, borders, rowHeight, width, height };
}

export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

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
