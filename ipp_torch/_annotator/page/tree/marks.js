// @ts-check
// What the drawing and the outline both show of a node.

import { doubtfulPlaces, isSilent } from "../state/nodes.js";
import { markedSpan, state } from "../state/state.js";
import { percent } from "../support/format.js";

/** @typedef {import("../state/nodes.js").TreeNode} TreeNode */

/** The classes that stay for as long as the tree does. */
export function classesOf(/** @type {TreeNode} */ { confidence, kind, proposed, moved }) {
  let level = "low";
  if (confidence >= 0.9) level = "high";
  else if (confidence >= 0.6) level = "medium";
  return `${level} ${kind} ${proposed ? "proposed" : ""} ${moved ? "moved" : ""}`;
}

/** Set the other classes. `elementsAt` gives those of a place that is on show. */
export function markNodes(
  /** @type {number[]} */ places,
  /** @type {(place: number) => Element[]} */ elementsAt,
) {
  const { sentence, nodes, selected, changed, threshold, picking } = state;
  const span = markedSpan();
  const isCorrecting = span.isTarget && !span.isBracket;
  const doubtful = new Set(doubtfulPlaces(nodes, threshold));
  for (const place of places) {
    const node = nodes[place];
    const isAccepted = sentence.status === "accepted";
    const isTakenAlong = isCorrecting && state.validates && place < selected && !isSilent(node);
    const marks = {
      accepted: isAccepted && !isSilent(node),
      yours: !isAccepted && (node.fixed !== null || isTakenAlong),
      silent: isSilent(node),
      "to-be-yours": isTakenAlong && node.fixed !== "person",
      "to-predict": isCorrecting && place > selected && !node.fixed && !isSilent(node),
      selected: state.hasSelection && place === selected,
      picked: place === picking?.from,
      doubtful: doubtful.has(place),
      changed: changed.has(place) && !span.isTarget,
    };
    for (const element of elementsAt(place)) {
      for (const [mark, isOn] of Object.entries(marks)) element.classList.toggle(mark, isOn);
    }
  }
}

export function titleOf(/** @type {TreeNode} */ node) {
  const { label, attributes, at, confidence, decoration_confidence } = node;
  const moved = node.moved && "moved here, since its branch crosses others in the file";
  const own = at !== null && `${percent(confidence)} confidence`;
  const decorations =
    decoration_confidence !== null && `${percent(decoration_confidence)} in its decorations`;
  return [label + attributes, own, decorations, moved].filter(Boolean).join(", ");
}

/** Function tags that are only suggested look different from the label. */
export function labelOf(
  /** @type {TreeNode} */ { label, bare, proposed },
  /** @type {(text: string) => Element} */ suggested,
) {
  if (!proposed || !bare || !label.includes(bare)) return [label];
  // Most treebanks write function tags after the label, and a few before it.
  const at = label.startsWith(bare) ? 0 : label.lastIndexOf(bare);
  return [suggested(label.slice(0, at)), bare, suggested(label.slice(at + bare.length))];
}
