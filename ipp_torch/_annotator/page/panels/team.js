// @ts-check
// Other people: their notes, their edits, their progress, and who has this sentence open.

import { get, hold } from "../requests/api.js";
import { closeDialogs, openDialog } from "../dialogs/dialogs.js";
import { byId, html } from "../support/dom.js";
import { withDifferences } from "../support/line-differences.js";
import { change } from "../requests/editing.js";
import { count, duration, number } from "../support/format.js";
import { isDeleted, state, watch } from "../state/state.js";
import { inTurn, isBusy } from "../requests/queue.js";

const HOLD_MILLISECONDS = 15_000;

/** @type {Record<string, string>} */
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
  if (state.sentence.status !== "open") await change({ action: isDeleted() ? "restore" : "reopen" });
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

function draw() {
  const { note, notes, held_by: holder, assigned_to: names } = state.sentence;
  const [latest, earlier] = [notes.at(-1), notes.length - 1];
  const by = latest?.note === note && latest.annotator ? ` by ${latest.annotator}` : "";
  const more = earlier > 0 ? ` (Its history has ${count(earlier, "earlier note")}.)` : "";
  Object.assign(byId("note"), { textContent: `Note${by}: ${note}${more}`, hidden: !note });
  Object.assign(byId("assigned"), { textContent: `Handed out to ${names.join(" and ")}.`, hidden: !names.length });
  byId("divided").hidden = state.sentence.review !== "conflict" || state.sentence.differences.length > 0;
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

export function startTeam() {
  const quietly = () => {}; // If the server has gone, the next edit will say so.
  watch(["sentence"], draw);
  setInterval(() => keepHolding().catch(quietly), HOLD_MILLISECONDS);
  addEventListener("pagehide", () => hold(0).catch(quietly));
}
