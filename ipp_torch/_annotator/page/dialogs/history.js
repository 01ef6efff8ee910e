// @ts-check
// Who has done what, and other versions of the tree: earlier ones, and that of its file.

import { closeDialogs, openDialog } from "./dialogs.js";
import { get } from "../requests/api.js";
import { change, reopen } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { newPlaces } from "../state/nodes.js";
import { state } from "../state/state.js";
import { byId, fillTable, html } from "../support/dom.js";
import { duration, number, STANDINGS } from "../support/format.js";

/** @type {Record<string, string>} What the history says of each action of the API. */
const DEEDS = {
  correct: "corrected a node",
  span: "changed a span",
  label: "changed a label",
  insert: "inserted a phrase",
  delete: "deleted a phrase",
  bracket: "bracketed words",
  words: "changed the words",
  brackets: "edited the brackets",
  functions: "set function tags",
  empty: "added an empty element",
  fix: "kept a node",
  confirm: "kept a node",
  release: "had a node proposed again",
  move: "moved a node",
  lemma: "set a lemma",
  rename: "changed an empty element or a note",
  shift: "moved an empty element or a note",
  remove: "deleted an empty element or a note",
  fill: "chose the empty elements at a place",
  link: "linked two nodes",
  unlink: "removed an index",
  suggest: "asked for suggestions",
  dismiss: "stopped the suggestions",
  split: "split it",
  merge: "merged it with the next",
  restore: "restored it",
  choose: "settled a conflict with its file",
  take: "decided a difference",
  undo: "undid a step",
  redo: "redid a step",
  accept: "accepted it",
  skip: "skipped it",
  reopen: "reopened it",
  discard: "deleted it",
  note: "wrote a note",
  rewrite: "changed it by a rule",
  review: "marked it reviewed",
  send_back: "sent it back",
  import: "updated from its file",
  take_back: "came back from",
  agree: "accepted, since both annotations agree",
};

const named = (/** @type {string} */ annotator) => annotator || "Someone without a name";

function showTable(/** @type {string} */ title, /** @type {string[]} */ header, /** @type {any[][]} */ rows) {
  byId("table-title").textContent = title;
  fillTable("table", header, rows);
  openDialog("table", () => {});
}

export async function showHistory() {
  const { id } = state.sentence;
  const { edits } = await get(`sentences/${id}/history`, { trees: true });
  const rows = edits.map((/** @type {any} */ edit) => [
    new Date(edit.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    "version" in edit ? named(edit.annotator) : edit.annotator,
    deedOf(edit),
    html(
      "div",
      {},
      [edit.label, edit.functions?.join(" "), edit.note, edit.script, edit.from].filter(Boolean).join(" "),
      ...(edit.after ? [beforeAndAfter(edit)] : []),
    ),
  ]);
  showTable(`History of sentence ${id}`, ["When", "Who", "What", ""], rows.reverse());
}

function deedOf(/** @type {any} */ { action, kept, reviewed }) {
  if (kept) return "undid a rule, but not here";
  return reviewed === false ? "took the review back" : (DEEDS[action] ?? action);
}

function beforeAndAfter(/** @type {any} */ { before, after }) {
  const side = (/** @type {string} */ title, /** @type {any} */ tree, /** @type {any} */ other) => {
    const marked = tree ? withDifferences(tree.brackets, (other ?? tree).brackets) : [];
    const button = html("button", { type: "button", class: "quiet" }, `Restore the tree ${title}`);
    button.hidden = !tree?.can_restore;
    button.onclick = () => inTurn(() => restore(tree.brackets));
    return html("section", {}, html("b", {}, title), html("pre", {}, ...marked), button);
  };
  const both = html("div", { class: "pair" }, side("before", before, after), side("after", after, before));
  return html("details", {}, html("summary", {}, "Before and after"), both);
}

async function restore(/** @type {string} */ text) {
  if (!byId("table-dialog").open) return; // the second half of a double click
  closeDialogs();
  if (state.sentence.status !== "open") await reopen();
  await change({ action: "brackets", text, confirm: true }, () => "The earlier tree is back; U undoes that.");
}

export async function showPeople() {
  const { people } = await get("people");
  const rows = people.map((/** @type {any} */ person) => [
    named(person.annotator),
    ...[person.sentences, person.accepted, person.skipped, person.corrections].map(number),
    duration(person.seconds),
  ]);
  showTable("People", ["Who", "Worked on", "Accepted", "Skipped", "Corrections", "Time"], rows);
}

/** Whether the sentence's file has changed or lost it. */
export const isAtOdds = () => state.sentence?.source?.standing in STANDINGS;

export function askToChoose() {
  const { brackets, source } = state.sentence;
  const theirs = source.brackets ?? `${source.name} no longer has this tree.`;
  openDialog("choose", ({ choice }) => change({ action: "choose", choice: choice.value }));
  byId("ours").replaceChildren(...withDifferences(brackets, source.brackets ?? brackets));
  byId("theirs").replaceChildren(...withDifferences(theirs, source.brackets ? brackets : theirs));
}

/** Mark the lines of a bracketed tree that another version of it lacks. */
function withDifferences(/** @type {string} */ text, /** @type {string} */ other) {
  // Indentation and closing brackets change with the nodes around a line, so they do not count.
  const core = (/** @type {string} */ line) => line.trim().replace(/\)+$/, "");
  const lines = text.split("\n");
  const marked = newPlaces(other.split("\n").map(core), lines.map(core));
  return lines.map((line, at) => html(marked.has(at) ? "mark" : "span", {}, `${line}\n`));
}
