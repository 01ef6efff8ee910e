// @ts-check
// Modal forms. One stays open until the server has agreed, so a refusal loses no typing.

import { dropHeldKeys, inTurn } from "../requests/queue.js";
import { state, tabStore } from "../state/state.js";
import { byId, focusTree, html, isCharacter, isTextField } from "../support/dom.js";

/** @typedef {(fields: any) => unknown} Submit */

const TIME_TO_READ_A_QUESTION = 400; // milliseconds

const draftEnders = new Map();

const openDialogs = () => [...document.querySelectorAll("dialog")].filter(({ open }) => open);

/** Open a form with these values, and return its fields. `submit` gets the fields too. */
export function openDialog(/** @type {string} */ name, /** @type {Submit} */ submit, values = {}) {
  const dialog = byId(`${name}-dialog`);
  const form = dialog.querySelector("form") ?? addForm(dialog);
  form.reset();
  for (const [field, value] of Object.entries(values)) form.elements[field].value = value;
  form.querySelector(".error")?.remove();
  draftEnders.set(dialog, keepDraft(name, form));
  // Esc may be a slip, and so keeps a longer text for the next time. Cancel does not.
  dialog.onclose = () => {
    if (!dialog.open) draftEnders.get(dialog)(true);
  };
  form.onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    inTurn(async () => {
      if (!dialog.open) return; // the second half of a double click
      const before = openDialogs();
      await submit(form.elements);
      const hasAsked = openDialogs().some((each) => !before.includes(each));
      if (!hasAsked) before.forEach(closeForGood);
    });
  };
  focusTree(); // Closing gives the focus back to where it was.
  dialog.showModal();
  form.dataset.readAt = 0;
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.select();
  return form.elements;
}

/** Ask a question that an edit has raised. Keys that were meant for the tree must not answer it. */
export function askFirst(/** @type {string} */ name, /** @type {Submit} */ goAhead, values = {}) {
  dropHeldKeys();
  openDialog(name, goAhead, values);
  byId(`${name}-dialog`).querySelector("form").dataset.readAt = performance.now() + TIME_TO_READ_A_QUESTION;
}

function closeForGood(/** @type {HTMLDialogElement} */ dialog) {
  draftEnders.get(dialog)(false);
  dialog.close();
}

function pressKey(/** @type {any} */ event) {
  const { key, target, currentTarget: form, ctrlKey, metaKey } = event;
  if (key === "Enter" && event.timeStamp < form.dataset.readAt) event.preventDefault();
  else if (key === "Enter" && (ctrlKey || metaKey)) {
    event.preventDefault();
    form.requestSubmit();
  } else if (isCharacter(event) && !isTextField(target)) {
    if (key === " " && target.matches("input, .usual *")) return;
    // Whoever types here has not noticed the form, and their next Enter must not submit it.
    event.preventDefault();
    form.querySelector("footer button[type=button]").focus();
  }
}

/** Put all that a dialog has into a form, with buttons at its foot. */
function addForm(/** @type {HTMLDialogElement} */ dialog) {
  const verb = dialog.dataset.submit;
  const focus = dialog.querySelector("input, textarea") ? {} : { autofocus: "" };
  const key = dialog.querySelector("textarea") ? html("kbd", { "aria-hidden": true }, "Ctrl+Enter") : "";
  const cancel = html("button", { type: "button", onclick: () => closeForGood(dialog) }, verb ? "Cancel" : "Close");
  const footer = html("footer", {}, cancel, verb ? html("button", { class: "primary", ...focus }, verb, key) : "");
  return dialog.appendChild(html("form", { onkeydown: pressKey }, ...dialog.childNodes, footer));
}

export function closeDialogs() {
  for (const each of openDialogs()) each.close();
}

// A draft is what was typed into a form and not yet saved. It outlasts a reload of its tab.
const OF_THE_PROJECT = ["add", "search", "rewrite"];
const OF_THE_SENTENCE = ["skip", "note", "send_back"];

/** Where a draft is kept. One of a tree's words or labels is only for that version of the tree. */
function draftKey(/** @type {string} */ dialog) {
  if (OF_THE_PROJECT.includes(dialog)) return `draft ${dialog}`;
  const { id, version } = state.sentence ?? {};
  return `draft ${dialog} ${id} ${OF_THE_SENTENCE.includes(dialog) ? "" : version}`;
}

/** Fill the form from its draft, and keep that up to date. Returns the function that ends it. */
function keepDraft(/** @type {string} */ dialog, /** @type {any} */ form) {
  const place = draftKey(dialog);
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

/** @returns {{dialog: string, selected: number} | null} the form that a reload has interrupted */
export function interruptedForm() {
  const form = tabStore.get("open form");
  return form?.place === draftKey(form?.dialog) ? form : null;
}
