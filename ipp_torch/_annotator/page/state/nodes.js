// @ts-check
// The whole tree as the page shows it: a list of nodes in preorder, without the root.

/**
 * @typedef {object} TreeNode
 * @property {number} node its number in the API
 * @property {number | null} at its position in the bare tree, if it has one
 * @property {number} parent its parent's place in this list, or -1
 * @property {"phrase" | "tag" | "empty" | "note"} kind
 * @property {string} label as written, with function tags and index
 * @property {string} attributes what a format with crossing branches says of it besides
 * @property {boolean} moved from the parent that it has in such a file
 * @property {string} bare the label in the bare tree
 * @property {string} text of a leaf
 * @property {string} lemma
 * @property {string[] | null} functions null where it can have none
 * @property {number} start
 * @property {number} end
 * @property {boolean} is_tag
 * @property {number} confidence that the tree has it
 * @property {number} step_probability that it comes next, if all before it are right
 * @property {"person" | "kept" | "span" | null} fixed
 * @property {boolean} proposed whether its function tags, or an empty node itself, are a suggestion
 * @property {number | null} decoration_confidence in those that no person has decided
 */

/** @returns {TreeNode[]} */
export function nodesOf(/** @type {any} */ { nodes, constituents }) {
  /** @type {TreeNode[]} */
  const shown = [];
  const places = new Map();
  for (const [number, node] of nodes.entries()) {
    if (node.kind === "root") continue;
    const silent = { end: node.start, is_tag: false, fixed: null, label: "", step_probability: 1 };
    const own = constituents[node.at] ?? { ...silent, confidence: node.decoration_confidence ?? 1 };
    places.set(number, shown.length);
    const parent = places.get(node.parent) ?? -1;
    const label = node.label.slice(0, node.label.length - node.attributes.length);
    shown.push({ ...own, ...node, label, node: number, parent, bare: own.label });
  }
  return shown;
}

export const isSilent = (/** @type {TreeNode} */ node) => node.at === null;

/** The place of a constituent of the bare tree, or of the last one. */
export function placeOf(/** @type {TreeNode[]} */ nodes, /** @type {number} */ at) {
  return nodes.findLastIndex((node) => node.at !== null && node.at <= at);
}

/** The last place of a node's subtree. */
export function lastBelow(/** @type {TreeNode[]} */ nodes, /** @type {number} */ place) {
  let last = place;
  while (nodes[last + 1]?.parent >= place) last++;
  return last;
}

export function tagOf(/** @type {TreeNode[]} */ nodes, /** @type {number} */ word) {
  return nodes.findIndex((node) => node.is_tag && node.start === word);
}

export function doubtfulPlaces(/** @type {TreeNode[]} */ nodes, /** @type {number} */ percent) {
  return [...nodes.keys()].filter((place) => {
    const { step_probability, decoration_confidence } = nodes[place];
    return Math.min(step_probability, decoration_confidence ?? 1) * 100 < percent;
  });
}

const identity = (/** @type {TreeNode} */ { label, kind, text, lemma, start, end }) =>
  [label, kind, text, lemma, start, end].join(" ");

/** The places of the texts in `after` that `before` lacks. Each in `before` is matched only once. */
export function newPlaces(/** @type {string[]} */ before, /** @type {string[]} */ after) {
  const unmatched = [...before];
  const places = new Set();
  after.forEach((text, place) => {
    const match = unmatched.indexOf(text);
    if (match < 0) places.add(place);
    else unmatched.splice(match, 1);
  });
  return places;
}

export const changedPlaces = (/** @type {TreeNode[]} */ before, /** @type {TreeNode[]} */ after) =>
  newPlaces(before.map(identity), after.map(identity));

/**
 * Where a node is after an edit, or else the one most like it.
 * @param {TreeNode[]} nodes
 * @param {TreeNode} old
 * @param {number} oldPlace
 */
export function successorOf(nodes, old, oldPlace) {
  const likeness = nodes.map(
    (node, place) =>
      4 * Number(node.kind === old.kind) +
      2 * Number(node.label === old.label && node.text === old.text) +
      (isSilent(old) ? 0 : 3 * Number(node.start === old.start) + Number(node.end === old.end)) -
      Math.abs(place - oldPlace) / nodes.length,
  );
  return likeness.indexOf(Math.max(...likeness));
}

/**
 * The next parent for a node that moves left (-1) or right (+1): the phrase beside it, or at the
 * edge of its parent the one above that. -1 is the root, and null means that a word is in the way.
 * @param {TreeNode[]} nodes
 * @param {number} place
 * @param {number} direction
 */
export function neighbouringParent(nodes, place, direction) {
  const { parent, start, end } = nodes[place];
  const beside = nodes.findIndex(
    (node) =>
      node.parent === parent &&
      !isSilent(node) &&
      (direction < 0 ? node.end === start : node.start === end),
  );
  if (beside >= 0) return nodes[beside].is_tag ? null : beside;
  return parent < 0 ? null : nodes[parent].parent;
}

/**
 * The node that a match, a finding or a difference is about, or else the nearest to it.
 * @param {TreeNode[]} nodes
 * @param {{start: number, end: number, label?: string, node?: number, is_tag?: boolean}} wanted
 */
export function placeOfSpan(nodes, { start, end, label, node, is_tag = !label }) {
  const likeness = nodes.map(
    (each) =>
      16 * Number(each.start === start && (start === end) === isSilent(each)) +
      8 * Number(each.end <= end) +
      4 * Number(each.end === end) +
      2 * Number(label ? [each.label, each.bare].includes(label) : each.is_tag === is_tag) +
      Number(each.node === node),
  );
  return likeness.indexOf(Math.max(...likeness));
}
