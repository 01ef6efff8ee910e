// @ts-check
// Adjudication: where two annotations of the sentence differ, and the choice between them.

import { say } from "./messages.js";
import { change } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { placeOfSpan } from "../state/nodes.js";
import { select } from "../state/selection.js";
import { isEditable, state, watch } from "../state/state.js";
import { byId, html } from "../support/dom.js";

/** @typedef {"a" | "b"} Side */

const KEYS = { a: "(", b: ")" };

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

function row(/** @type {any} */ difference, /** @type {number} */ number) {
  const isDue = number === firstUndecided() && isEditable();
  const option = (/** @type {Side} */ side) => {
    const { name, has } = difference[side];
    const button = html(
      "button",
      { "aria-pressed": difference.decided && difference.shown === side },
      html("kbd", { "aria-hidden": true }, isDue ? KEYS[side] : ""),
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

export function startDifferences() {
  let shownId = 0;
  watch(["sentence"], () => {
    const { id, differences } = state.sentence;
    byId("differences").hidden = !differences.length;
    byId("differences").replaceChildren(...differences.map(row));
    byId("differences").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
    if (id !== shownId && isEditable()) queueMicrotask(selectUndecided);
    shownId = id;
  });
}
