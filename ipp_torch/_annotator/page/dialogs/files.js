// @ts-check
// Adding text to the project, and saving its trees and pictures.

import { openDialog } from "./dialogs.js";
import { say } from "../panels/messages.js";
import { refreshList } from "../panels/sentence-list.js";
import { download, upload } from "../requests/api.js";
import { openSentence } from "../requests/editing.js";
import { state, update } from "../state/state.js";
import { html } from "../support/dom.js";
import { count } from "../support/format.js";

/** @type {Record<string, string>} */
const EXPORT_NAMES = { penn: "treebank.mrg", jsonl: "treebank.jsonl" };

export function addText() {
  const fields = openDialog("add", submit, { language: state.language });
  fields.text.required = true;
  fields.file.onchange = () => (fields.text.required = !fields.file.files.length);
}

/** @param {Record<string, HTMLInputElement>} fields */
async function submit({ text, file, content, language }) {
  update({ language: language.value.trim() });
  const query = { content: content.value, language: state.language };
  const reports = [];
  if (text.value.trim() || !file.files?.length) reports.push(await upload(query, text.value));
  text.value = ""; // If a file is refused, trying again must not add the text twice.
  text.dispatchEvent(new Event("input", { bubbles: true }));
  for (const each of file.files ?? []) {
    reports.push(await upload({ ...query, name: each.name }, each));
  }
  const added = reports.flatMap((report) => report.added);
  const warnings = reports.flatMap((report) => report.warnings);
  const known = reports.reduce((sum, report) => sum + report.known, 0);
  await refreshList();
  if (added.length) await openSentence(added[0]);
  const outcome =
    added.length === 1 ? `Added as sentence ${added[0]}.` : `Added ${count(added.length, "sentence")}.`;
  const repeats = known ? [`The project had ${count(known, "other")} already.`] : [];
  say([outcome, ...repeats, ...warnings].join(" "), warnings.length ? "warning" : "success");
}

function save(/** @type {Blob} */ content, /** @type {string} */ name) {
  const href = URL.createObjectURL(content);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function savePicture(/** @type {string} */ format) {
  const { content, name } = await download(`sentences/${state.sentence.id}/picture`, { format });
  save(content, name);
  say(`Saved the tree as ${name}.`, "success");
}

export function exportTrees() {
  const fields = openDialog("export", async ({ format, all, reviewed, utf8 }) => {
    const query = { format: format.value, all: all.checked, reviewed: reviewed.checked, utf8: utf8.checked };
    const { content, name = EXPORT_NAMES[format.value] } = await download("export", query);
    const scope = reviewed.checked ? "reviewed" : "accepted";
    if (!content.size) return say(`There is nothing to export until a tree is ${scope}.`, "error");
    save(content, name);
    const { conflicts } = state.project;
    const warning = `Sentences in conflict: ${conflicts}. One at odds with its file is there as the file has it.`;
    const warns = conflicts > 0 && format.value === "full";
    const done = `Exported ${all.checked ? "all" : `the ${scope}`} trees as ${name}.`;
    say(warns ? `${done} ${warning}` : done, warns ? "warning" : "success");
  });
  // A file that comes back without some of its trees is rarely what a reviewer wants.
  fields.all.checked = state.project.has_tree_files;
  fields.all.onchange = () => (fields.reviewed.checked = false);
  fields.reviewed.onchange = () => (fields.all.checked = false);
}
