// @ts-check
// The forms that edit a tree: its words, function tags, lemmas, empty elements, and its brackets.

import { openDialog } from "./dialogs.js";
import { get } from "../requests/api.js";
import { change } from "../requests/editing.js";
import { guidanceFor, selectedNode, state } from "../state/state.js";
import { byId, html } from "../support/dom.js";

/** @typedef {Record<string, HTMLInputElement>} Fields */

const MOST_OFFERED = 16;

const splitTags = (/** @type {string} */ text) => text.split(/[\s,-]+/).filter(Boolean);

export function askForFunctions() {
  const { node, label, functions } = selectedNode();
  const save = (/** @type {Fields} */ { tags }) =>
    change({ action: "functions", node, functions: splitTags(tags.value) });
  const fields = openDialog("functions", save, { subject: label, tags: functions.join(" ") });
  offer("functions", (/** @type {string} */ tag) => [
    tag,
    () => {
      const tags = splitTags(fields.tags.value);
      const toggled = tags.includes(tag) ? tags.filter((each) => each !== tag) : [...tags, tag];
      fields.tags.value = toggled.join(" ");
      fields.tags.focus();
    },
  ]);
}

export function askForLemma() {
  const { node, text, lemma } = selectedNode();
  const save = (/** @type {Fields} */ { lemma }) => change({ action: "lemma", node, lemma: lemma.value });
  openDialog("lemma", save, { subject: text, lemma });
}

export function askForEmpty() {
  const { node, label } = selectedNode();
  const save = (/** @type {Fields} */ { label, text, side }) =>
    change({ action: "empty", node, label: label.value, text: text.value, side: side.value });
  const fields = openDialog("empty", save, { subject: label });
  offer("empties", (/** @type {{label: string, text: string}} */ { label, text }) => [
    `${label} ${text}`,
    () => {
      fields.label.value = label;
      fields.text.value = text;
      fields.label.focus();
    },
  ]);
}

/** Edit an empty element or a note, whose label and text are taken as they are typed. */
export function askToRename() {
  const { node, label, text } = selectedNode();
  const save = (/** @type {Fields} */ fields) =>
    change({ action: "rename", node, label: fields.label.value, text: fields.text.value || null });
  const fields = openDialog("rename", save, { label, text });
  Object.assign(fields.text, { disabled: !text, required: Boolean(text) });
  if (text) fields.text.select();
  else fields.label.select();
}

/**
 * Show buttons for what the treebank uses most. They are a convenience, so the form does not wait.
 * @param {"functions" | "empties"} kind
 * @param {(choice: any) => [string, () => void]} describe
 */
async function offer(kind, describe) {
  const place = byId(`usual-${kind}`);
  place.replaceChildren();
  const usual = await get(`sentences/${state.sentence.id}/conventions`).catch(() => null);
  const listed = state.project.tagset
    .filter((/** @type {any} */ each) => `${each.kind}s` === kind)
    .map((/** @type {any} */ each) => each.name);
  const common = (usual?.[kind] ?? []).slice(0, MOST_OFFERED);
  const buttons = (listed.length ? listed : common).map((/** @type {any} */ choice) => {
    const [name, onclick] = describe(choice);
    const guidance = guidanceFor(name, "function");
    const attributes = { type: "button", tabindex: -1, class: guidance && "guided", onclick };
    return html("button", attributes, name, guidance && html("small", {}, guidance));
  });
  place.replaceChildren(...buttons);
}

export function editWords() {
  const { words } = state.sentence;
  const { start, is_tag } = selectedNode();
  const save = (/** @type {Fields} */ { text }) => change({ action: "words", text: text.value });
  const fields = openDialog("words", save, { text: words.join(" ") });
  const from = [...words.slice(0, start), ""].join(" ").length;
  const length = is_tag && state.hasSelection ? words[start].length : 0;
  fields.text.setSelectionRange(from, from + length);
}

export function openBracketView() {
  const save = () =>
    change({ action: "brackets", text: text.value }).catch((/** @type {any} */ error) => {
      if (error.code === "brackets") markFault(text, error.details);
      throw error;
    });
  const { text } = openDialog("brackets", save, { text: state.sentence.brackets });
  text.setSelectionRange(0, 0);
  text.scrollTop = 0;
  text.onscroll = () => (byId("fault").scrollTop = text.scrollTop);
  text.oninput = () => byId("fault").replaceChildren();
  byId("fault").replaceChildren();
}

/**
 * Mark the token at a fault, in a copy of the text that lies behind the field.
 * @param {HTMLTextAreaElement} field
 * @param {{line: number, column: number}} place
 */
function markFault(field, { line, column }) {
  const lines = field.value.split("\n");
  const before = [...lines.slice(0, line - 1), [...lines[line - 1]].slice(0, column - 1).join("")];
  const start = before.join("\n").length;
  const [token = ""] = field.value.slice(start).match(/^\([^()\n]*\)|^\(?[^\s()]*/) ?? [];
  const mark = html("mark", {}, token);
  const after = field.value.slice(start + token.length);
  byId("fault").replaceChildren(field.value.slice(0, start), mark, `${after}\n`);
  field.focus();
  field.setSelectionRange(start, start);
  field.scrollTop = mark.offsetTop - field.clientHeight / 2;
  byId("fault").scrollTop = field.scrollTop;
}
