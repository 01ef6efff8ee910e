// @ts-check
// A sentence that its file has changed or lost, and the choice between the two versions.

import { openDialog } from "./dialogs.js";
import { byId } from "../support/dom.js";
import { withDifferences } from "../support/line-differences.js";
import { change } from "../requests/editing.js";
import { state, watch } from "../state/state.js";

/** @type {Record<string, string>} */
export const STANDINGS = {
  changed: "changed both here and in its file",
  missing: "gone from its file, after work on it here",
  removed: "gone from its file, and not exported",
  restored: "not in its file, and export adds it",
};

export const isAtOdds = () => state.sentence?.source?.standing in STANDINGS;

export function askToChoose() {
  const { brackets, source } = state.sentence;
  const theirs = source.brackets ?? `${source.name} no longer has this tree.`;
  openDialog("choose", (/** @type {Record<string, RadioNodeList>} */ { choice }) =>
    change({ action: "choose", choice: choice.value }),
  );
  byId("ours").replaceChildren(...withDifferences(brackets, source.brackets ?? brackets));
  byId("theirs").replaceChildren(...withDifferences(theirs, source.brackets ? brackets : theirs));
}

export function startConflicts() {
  watch(["sentence"], () => {
    byId("conflict").hidden = !isAtOdds();
    byId("standing").textContent = `This tree is ${STANDINGS[state.sentence.source?.standing]}.`;
  });
}
