// @ts-check
// Links between co-indexed nodes, drawn as arrows to their antecedents.

import { svg } from "../support/dom.js";

/** @typedef {{x: number, y: number, width: number, height: number}} Box */
/** @typedef {{node: number, to: number | null, index: number, gapping: boolean,
 *   proposed: boolean}} Link */

const REACH = 28;
const HEAD = 7;

/**
 * @param {Link[]} links
 * @param {(node: number) => Box} boxOf
 */
export function drawLinks(links, boxOf) {
  return links.map(({ node, to, index, gapping, proposed }) => {
    let kind = "";
    if (to === null) kind = "dangling";
    else if (gapping) kind = "gapping";
    else if (proposed) kind = "proposed";
    const title = to === null ? `Nothing else has the index ${index}` : `Index ${index}`;
    const parts = to === null ? stub(boxOf(node)) : arrow(boxOf(node), boxOf(to));
    const attributes = { class: `link ${kind}`, "data-from": node, "data-to": to ?? "" };
    return svg("g", attributes, svg("title", {}, title), ...parts);
  });
}

/** An arrow leaves upwards, to stay clear of the nodes in its own row, and arrives from the side. */
function arrow(/** @type {Box} */ from, /** @type {Box} */ to) {
  const side = Math.sign(to.x - from.x) || -1;
  const [x1, y1] = [from.x + (side * from.width) / 4, from.y];
  if (to.y >= from.y) {
    const [x2, y2] = [to.x - (side * to.width) / 4, to.y - HEAD];
    const top = y1 - REACH;
    const head = `${x2},${to.y} ${x2 - 4},${y2} ${x2 + 4},${y2}`;
    return shapes(`M${x1} ${y1} C${x1} ${top} ${x2} ${top} ${x2} ${y2}`, head);
  }
  const isAbove = Math.abs(to.x - x1) < to.width / 2 + REACH;
  const entry = isAbove ? side : -side;
  const [x2, y2] = [to.x + entry * (to.width / 2 + HEAD), to.y + to.height / 2];
  const approach = x2 + entry * (isAbove ? REACH : Math.abs(x2 - x1) / 2);
  const head = `${x2 - entry * HEAD},${y2} ${x2},${y2 - 4} ${x2},${y2 + 4}`;
  return shapes(`M${x1} ${y1} C${x1} ${(y1 + y2) / 2} ${approach} ${y2} ${x2} ${y2}`, head);
}

const shapes = (/** @type {string} */ d, /** @type {string} */ points) => [
  svg("path", { d }),
  svg("polygon", { points }),
];

function stub(/** @type {Box} */ { x, y, width }) {
  const left = x - width / 2;
  return [
    svg("path", { d: `M${left} ${y + 4} l-9 -9` }),
    svg("text", { x: left - 13, y: y - 5 }, "?"),
  ];
}
