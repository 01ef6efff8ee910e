// Typing a label, with completion, in a field beside the selected node.

import { choicesFor } from "./completions.js";
import { askToRename } from "../dialogs/tree-forms.js";
import { say } from "../panels/messages.js";
import { get } from "../requests/api.js";
import { correct } from "../requests/editing.js";
import { inTurn, isBusy } from "../requests/queue.js";
import { isSilent } from "../state/nodes.js";
import { selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree, highlightOption, html, takeKeys } from "../support/dom.js";
import { clamp } from "../support/format.js";
import { nodeElement } from "../tree/drawing.js";
import { lineElement } from "../tree/outline.js";

const FULL_HEIGHT = 256;
const ALTERNATIVES_FOR_RANKING = 50;
const [field, input, list] = ["label-field", "label", "completions"].map(byId);

let request = null; // {action, start, end, prefersTag, allowsTags, alternatives}
let choices = [];
let highlighted = 0;

export const askForLabel = (typed = "") =>
  open("correct", selectedNode().start, state.draftEnd ?? selectedNode().end, typed);

/** An empty element or a note has a form instead of the field. */
export const askToRelabel = () => (isSilent(selectedNode()) ? askToRename() : askForLabel());

export const askForInsertion = () => open("insert", selectedNode().start, selectedNode().end);

export const askForBracket = (start, end) => open("bracket", start, end);

function open(action, start, end, typed = "") {
  const { label, is_tag } = selectedNode();
  const isOneWord = end === start + 1;
  const allowsTags = action === "correct" && (isOneWord || !state.draftEnd);
  request = { action, start, end, prefersTag: allowsTags && isOneWord && is_tag, allowsTags };
  update({ preview: { start, end, isBracket: action === "bracket" } });
  input.value = typed;
  input.placeholder = {
    correct: `Label instead of ${label}`,
    insert: `New node above ${label}`,
    bracket: "Label for these words",
  }[action];
  field.hidden = false;
  place();
  complete();
  input.focus();
  rankByParser(request);
  say("Enter applies what you type, and Tab the likeliest label that starts so. Esc cancels.");
}

/** Fetch the parser's ranking. Keys wait for it, so Tab does the same however fast one types. */
function rankByParser(own) {
  if (own.action === "bracket") return;
  inTurn(async () => {
    const query = { at: selectedNode().at, limit: ALTERNATIVES_FOR_RANKING };
    const answer = await get(`sentences/${state.sentence.id}/alternatives`, query).catch(() => null);
    own.alternatives = answer?.alternatives;
    if (own === request) complete();
  });
}

function close() {
  if (!request) return;
  request = null;
  if (document.activeElement === input) focusTree();
  field.hidden = true;
  update({ preview: null });
  say("");
}

/** Put the field beside the node, but never over the words. */
function place() {
  const anchor = lineElement(state.selected)?.querySelector(".text") ?? nodeElement(state.selected);
  const node = anchor.getBoundingClientRect();
  const wordsTop = byId("words").getBoundingClientRect().top;
  const left = state.direction === "rtl" ? node.left - 12 - field.offsetWidth : node.right + 12;
  field.style.left = `${clamp(left, 8, innerWidth - field.offsetWidth - 8)}px`;
  field.style.top = `${clamp(node.top - 8, 8, wordsTop - FULL_HEIGHT)}px`;
}

function complete() {
  choices = choicesFor(input.value.trim(), request);
  if (!choices.length) {
    return list.replaceChildren(html("li", {}, "A label has no spaces. Press Esc to close this."));
  }
  list.replaceChildren(...choices.map(row));
  highlight(0);
}

function row(choice, index) {
  const onclick = () => {
    if (!isBusy()) apply(choice);
  };
  return html(
    "li",
    { id: `completion-${index}`, role: "option", onclick },
    html("b", {}, choice.name ?? "Let the parser choose"),
    html("kbd", {}, choice === completion() ? "Tab" : ""),
    html("small", {}, choice.remark ?? (choice.is_tag ? "tag" : "phrase")),
    html("span", {}, choice.guidance ?? ""),
  );
}

const completion = () => choices.find(({ isKnown }) => isKnown);

function highlight(index) {
  if (!choices.length) return;
  highlighted = (index + choices.length) % choices.length;
  highlightOption(input, list, highlighted);
}

function apply(choice) {
  if (!choice) return;
  const { name: label, is_tag } = choice;
  const { action, start } = request;
  const end = is_tag ? start + 1 : request.end; // A tag in a phrase's place is its first word's.
  const old = selectedNode();
  let edit = { action: "correct", label, end, is_tag };
  if (action === "insert") edit = { action, label };
  else if (action === "bracket") edit = { action, start, end, label };
  else if (label === undefined) edit = { action: "span", end };
  else if (end === old.end && is_tag === old.is_tag) edit = { action: "label", label };
  close();
  inTurn(() => correct(edit));
}

export function startLabelField() {
  input.addEventListener("input", complete);
  input.addEventListener("blur", close);
  takeKeys(input, {
    ArrowDown: () => highlight(highlighted + 1),
    ArrowUp: () => highlight(highlighted - 1),
    Enter: () => apply(choices[highlighted]),
    Escape: close,
    Tab: () => apply(highlighted ? choices[highlighted] : completion()),
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus
  watch(["sentence", "selected"], close);
}
