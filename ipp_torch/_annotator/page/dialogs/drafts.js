// @ts-check
// What was typed into a form and not yet saved. It outlasts a reload, and belongs to this tab.

import { tabStore } from "../state/storage.js";
import { state } from "../state/state.js";

/** @typedef {{dialog: string, place: string, selected: number}} OpenForm */

const OF_THE_PROJECT = ["add", "search", "rewrite"];
const OF_THE_SENTENCE = ["skip", "note", "send_back"];

/** A draft of a tree's words or labels would be wrong for a later version of it. */
function placeOf(/** @type {string} */ dialog) {
  if (OF_THE_PROJECT.includes(dialog)) return `draft ${dialog}`;
  const { id, version } = state.sentence ?? {};
  return `draft ${dialog} ${id} ${OF_THE_SENTENCE.includes(dialog) ? "" : version}`;
}

/** Fill the form from its draft, and keep that up to date. Returns how to end it. */
export function keepDraft(/** @type {string} */ dialog, /** @type {any} */ form) {
  const place = placeOf(dialog);
  const fields = [...form.querySelectorAll("textarea, input:not([type]), [type=radio]")];
  for (const [name, value] of tabStore.get(place) ?? []) form.elements[name].value = value;
  form.oninput = () => {
    tabStore.set(place, fields.map(({ name }) => [name, form.elements[name].value]));
    tabStore.set("open form", { dialog, place, selected: state.selected });
  };
  return (/** @type {boolean} */ keepsText) => {
    if (tabStore.get("open form")?.place === place) tabStore.set("open form", null);
    if (!keepsText || !form.querySelector("textarea")) tabStore.set(place, null);
  };
}

/** @returns {OpenForm | null} the form that a reload has interrupted */
export function interruptedForm() {
  const form = tabStore.get("open form");
  return form?.place === placeOf(form?.dialog) ? form : null;
}
