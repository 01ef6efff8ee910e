// @ts-check
// The sentence among its neighbours: reading them, and splitting, merging and deleting it.

import { directionOf } from "../support/direction.js";
import { byId } from "../support/dom.js";
import { change, finish } from "../requests/editing.js";
import { say } from "./messages.js";
import { selectedNode, state, update, watch } from "../state/state.js";

export const toggleContext = () => update({ showsContext: !state.showsContext });

export async function split() {
  const { id } = state.sentence;
  await change({ action: "split", start: selectedNode().start }, (/** @type {any} */ { next }) =>
    `Split: sentence ${id} goes on in sentence ${next.id}.`,
  );
}

export async function merge() {
  const { next } = state.sentence;
  if (!next) return say("This is the last sentence.", "error");
  await change({ action: "merge" }, (/** @type {any} */ { constituents: [top, second] }) => {
    const isNew = !top.fixed && second?.fixed;
    return `Merged with sentence ${next.id}${isNew ? `, under a proposed ${top.label}` : ""}.`;
  });
}

export const discard = () =>
  finish({ action: "discard" }, "The list can show deleted sentences.");

function drawContext() {
  const { previous, next, text, words } = state.sentence;
  const texts = [previous?.text, text ?? words.join(" "), next?.text];
  byId("context").hidden = !state.showsContext;
  byId("context").dir = directionOf(texts.join(" "));
  ["previous", "original", "following"].forEach((id, at) => (byId(id).textContent = texts[at]));
  if (state.showsContext) byId("original").scrollIntoView({ block: "nearest" });
}

export const startNeighbours = () =>
  watch(["sentence", "showsContext"], () => state.sentence && drawContext());
