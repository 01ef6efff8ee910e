// @ts-check
// The notices above the tree: its note, a conflict, and who else has the sentence.

import { isAtOdds } from "../dialogs/history.js";
import { hold } from "../requests/api.js";
import { isBusy } from "../requests/queue.js";
import { state, watch } from "../state/state.js";
import { byId } from "../support/dom.js";
import { count, STANDINGS } from "../support/format.js";

const HOLD_MILLISECONDS = 15_000;

function drawNotices() {
  const { note, notes, held_by: holder, assigned_to: names } = state.sentence;
  const latest = notes.at(-1);
  const earlier = notes.length - 1;
  const by = latest?.note === note && latest.annotator ? ` by ${latest.annotator}` : "";
  const more = earlier > 0 ? ` (Its history has ${count(earlier, "earlier note")}.)` : "";
  Object.assign(byId("note"), { textContent: `Note${by}: ${note}${more}`, hidden: !note });
  Object.assign(byId("assigned"), { textContent: `Handed out to ${names.join(" and ")}.`, hidden: !names.length });
  byId("divided").hidden = state.sentence.review !== "conflict" || state.sentence.differences.length > 0;
  byId("conflict").hidden = !isAtOdds();
  byId("standing").textContent = `This tree is ${STANDINGS[state.sentence.source?.standing]}.`;
  drawHolder(holder);
}

function drawHolder(/** @type {string | null} */ holder) {
  const name = holder || "Someone else";
  byId("held").textContent = `${name} has this sentence open. N goes to a free one.`;
  byId("held").hidden = holder === null;
}

async function keepHolding() {
  const { sentence } = state;
  if (!sentence || isBusy()) return;
  const { held_by: holder } = await hold(sentence.id);
  if (sentence === state.sentence) drawHolder(holder);
}

export function startNotices() {
  const quietly = () => {}; // If the server has gone, the next edit will say so.
  watch(["sentence"], drawNotices);
  setInterval(() => keepHolding().catch(quietly), HOLD_MILLISECONDS);
  addEventListener("pagehide", () => hold(0).catch(quietly));
}
