// Typing a label, with completion, in a field beside the selected node.

import { byId, focusTree, html } from "./dom.js";
import { nodeElement } from "./drawing.js";
import { correct } from "./editing.js";
import { clamp } from "./layout.js";
import { say } from "./messages.js";
import { selectedNode, state, update, watch } from "./state.js";
import { inTurn } from "./turns.js";

const FULL_HEIGHT = 256;
const [field, input, list] = ["label-field", "label", "completions"].map(byId);

let request = null; // {action, start, end, prefersTag, labels}
let choices = [];
let highlighted = 0;

export const askForLabel = () =>
  open("correct", selectedNode().start, state.draftEnd ?? selectedNode().end);

export const askForInsertion = () => open("insert", selectedNode().start, selectedNode().end);

export const askForBracket = (start, end) => open("bracket", start, end);

function open(action, start, end) {
  const { label, is_tag } = selectedNode();
  const allowsTags = action === "correct" && end === start + 1;
  const labels = knownLabels().filter((each) => allowsTags || !each.is_tag);
  request = { action, start, end, prefersTag: allowsTags && is_tag, labels };
  update({ preview: { start, end, isBracket: action === "bracket" } });
  input.value = "";
  input.placeholder = {
    correct: `Label instead of ${label}`,
    insert: `New node above ${label}`,
    bracket: "Label for these words",
  }[action];
  field.hidden = false;
  place();
  complete();
  input.focus();
  say("Type a label. ↑ and ↓ choose, Tab completes, Enter applies, Esc cancels.");
}

function close() {
  if (!request) return;
  request = null;
  if (document.activeElement === input) focusTree();
  field.hidden = true;
  update({ preview: null });
  say("");
}

/** The model's labels, and new ones that this tree has already. */
function knownLabels() {
  const inTree = state.sentence.constituents.map(({ label, is_tag }) => ({ name: label, is_tag }));
  const all = [...state.project.labels, ...inTree];
  return [...new Map(all.map((each) => [`${each.is_tag} ${each.name}`, each])).values()];
}

/** Beside the node, but never over the words. */
function place() {
  const node = nodeElement(state.selected).getBoundingClientRect();
  const wordsTop = byId("words").getBoundingClientRect().top;
  field.style.left = `${clamp(node.right + 12, 8, innerWidth - field.offsetWidth - 8)}px`;
  field.style.top = `${clamp(node.top - 8, 8, wordsTop - FULL_HEIGHT)}px`;
}

function complete() {
  choices = choicesFor(input.value.trim());
  list.replaceChildren(
    ...choices.map(({ name, is_tag, remark }, index) =>
      html(
        "li",
        { id: `completion-${index}`, role: "option", "data-index": index },
        html("b", {}, name ?? "Let the parser choose"),
        html("small", {}, remark ?? (is_tag ? "tag" : "phrase")),
      ),
    ),
  );
  highlight(0);
}

function choicesFor(typed) {
  const { labels, prefersTag, action } = request;
  const lower = typed.toLowerCase();
  const closeness = ({ name, is_tag }) =>
    8 * (name === typed) +
    4 * (name.toLowerCase() === lower) +
    2 * name.toLowerCase().startsWith(lower) +
    (is_tag === prefersTag);
  const matches = labels
    .filter(({ name }) => name.toLowerCase().includes(lower))
    .sort((a, b) => closeness(b) - closeness(a) || a.name.localeCompare(b.name));

  if (!typed) {
    const kept = { name: selectedNode().bare, is_tag: prefersTag, remark: "keep" };
    const keepsKind = prefersTag === selectedNode().is_tag;
    const first = action === "correct" && keepsKind ? kept : { remark: "" };
    return [first, ...matches.filter(({ name }) => name !== first.name)];
  }
  if (matches.some(({ name, is_tag }) => name === typed && is_tag === prefersTag)) return matches;
  const remark = prefersTag ? "new tag" : "new label";
  return [...matches, { name: typed, is_tag: prefersTag, remark }];
}

function highlight(index) {
  highlighted = (index + choices.length) % choices.length;
  [...list.children].forEach((row, at) => row.setAttribute("aria-selected", at === highlighted));
  input.setAttribute("aria-activedescendant", `completion-${highlighted}`);
  list.children[highlighted].scrollIntoView({ block: "nearest" });
}

function apply({ name: label, is_tag }) {
  const { action, start, end } = request;
  const old = selectedNode();
  let edit = { action: "correct", label, end, is_tag };
  if (action === "insert") edit = { action, label };
  else if (action === "bracket") edit = { action, start, end, label };
  else if (label === undefined) edit = { action: "span", end };
  else if (end === old.end && is_tag === old.is_tag) edit = { action: "label", label };
  close();
  inTurn(() => correct(edit));
}

const KEYS = {
  ArrowDown: () => highlight(highlighted + 1),
  ArrowUp: () => highlight(highlighted - 1),
  Enter: () => apply(choices[highlighted]),
  Escape: close,
  Tab() {
    input.value = choices[highlighted].name ?? "";
    complete();
  },
};

export function startLabelField() {
  input.addEventListener("input", complete);
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS) || event.isComposing) return;
    event.preventDefault();
    event.stopPropagation();
    if (!(event.repeat && event.key === "Enter")) KEYS[event.key]();
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus
  list.addEventListener("click", ({ target }) => {
    const row = target.closest("li");
    if (row) apply(choices[row.dataset.index]);
  });
  watch(["sentence", "selected"], close);
}
