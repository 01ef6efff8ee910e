// @ts-check
// Who has done what, and other versions of the tree: earlier ones, and that of its file.

import { closeDialogs, openDialog } from "./dialogs.js";
import { get } from "../requests/api.js";
import { change, reopen } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { newPlaces } from "../state/nodes.js";
import { state } from "../state/state.js";
import { byId, html } from "../support/dom.js";
import { duration, number, STANDINGS } from "../support/format.js";

const named = (/** @type {string} */ annotator) => annotator || "Someone without a name";

const row = (/** @type {string} */ cell, /** @type {(string | Node)[]} */ texts) =>
  html("tr", {}, ...texts.map((text) => html(cell, {}, text)));

function showTable(
  /** @type {string} */ title,
  /** @type {string[]} */ header,
  /** @type {(string | Node)[][]} */ rows,
) {
  const lines = rows.map((texts) => row("td", texts));
  byId("table-title").textContent = title;
  byId("table").replaceChildren(rows.length ? row("th", header) : row("td", ["Nothing yet."]));
  byId("table").append(...lines);
  openDialog("table", () => {});
}

export async function showHistory(/** @type {Record<string, string>} */ deeds) {
  const { id } = state.sentence;
  const { edits } = await get(`sentences/${id}/history`, { trees: true });
  const rows = edits.map((/** @type {any} */ edit) => [
    new Date(edit.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    "version" in edit ? named(edit.annotator) : edit.annotator,
    deedOf(edit, deeds),
    html(
      "div",
      {},
      [edit.label, edit.functions?.join(" "), edit.note, edit.script, edit.from].filter(Boolean).join(" "),
      ...(edit.after ? [beforeAndAfter(edit)] : []),
    ),
  ]);
  showTable(`History of sentence ${id}`, ["When", "Who", "What", ""], rows.reverse());
}

function deedOf(/** @type {any} */ { action, kept, reviewed }, /** @type {any} */ deeds) {
  if (kept) return "undid a rule, but not here";
  return reviewed === false ? "took the review back" : (deeds[action] ?? action);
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
