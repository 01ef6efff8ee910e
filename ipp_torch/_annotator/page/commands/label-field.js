// @ts-check
// Typing a label, with completion, in a field beside the selected node.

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

/** @typedef {{name?: string, is_tag?: boolean, remark?: string, guidance?: string, isKnown?: boolean}} Choice */
/** @typedef {Choice & {name: string, is_tag: boolean}} Label */
/** @typedef {{label: string, is_tag: boolean, end: number}} Alternative */
/** @typedef {{action: string, start: number, end: number, prefersTag: boolean, allowsTags: boolean,
 *   alternatives?: Alternative[]}} Request */

const FULL_HEIGHT = 256;
const ALTERNATIVES_FOR_RANKING = 50;
const [field, input, list] = ["label-field", "label", "completions"].map(byId);

let request = /** @type {any} */ (null); // a `Request`, while the field is open
/** @type {Choice[]} */
let choices = [];
let highlighted = 0;

export const askForLabel = (typed = "") =>
  open("correct", selectedNode().start, state.draftEnd ?? selectedNode().end, typed);

/** An empty element or a note has a form instead of the field. */
export const askToRelabel = () => (isSilent(selectedNode()) ? askToRename() : askForLabel());

export const askForInsertion = () => open("insert", selectedNode().start, selectedNode().end);

export const askForBracket = (/** @type {number} */ start, /** @type {number} */ end) => open("bracket", start, end);

function open(/** @type {string} */ action, /** @type {number} */ start, /** @type {number} */ end, typed = "") {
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
function rankByParser(/** @type {Request} */ own) {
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
  choices = choicesFor(input.value.trim());
  if (!choices.length) {
    return list.replaceChildren(html("li", {}, "A label has no spaces. Press Esc to close this."));
  }
  list.replaceChildren(...choices.map(row));
  highlight(0);
}

function row(/** @type {Choice} */ choice, /** @type {number} */ index) {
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

function highlight(/** @type {number} */ index) {
  if (!choices.length) return;
  highlighted = (index + choices.length) % choices.length;
  highlightOption(input, list, highlighted);
}

function apply(/** @type {Choice | undefined} */ choice) {
  if (!choice) return;
  const { name: label, is_tag } = choice;
  const { action, start } = request;
  const end = is_tag ? start + 1 : request.end; // A tag in a phrase's place is its first word's.
  const old = selectedNode();
  /** @type {object} */
  let edit = { action: "correct", label, end, is_tag };
  if (action === "insert") edit = { action, label };
  else if (action === "bracket") edit = { action, start, end, label };
  else if (label === undefined) edit = { action: "span", end };
  else if (end === old.end && is_tag === old.is_tag) edit = { action: "label", label };
  close();
  inTurn(() => correct(edit));
}

/** @returns {Choice[]} what the field offers. The first is what was typed, in a known label's case. */
function choicesFor(/** @type {string} */ typed) {
  if (/\s/.test(typed)) return [];
  const { action, prefersTag, allowsTags } = request;
  const lower = typed.toLowerCase();
  const closeness = (/** @type {Label} */ label) =>
    16 * Number(label.name === typed) +
    8 * Number(label.name.toLowerCase() === lower) +
    4 * Number(label.name.toLowerCase().startsWith(lower)) +
    likelihood(label);
  const matches = knownLabels()
    .filter(({ name, is_tag }) => name.toLowerCase().includes(lower) && (allowsTags || !is_tag))
    .map((each) => ({ ...each, isKnown: typed !== "" }))
    .sort((a, b) => closeness(b) - closeness(a) || a.name.localeCompare(b.name));

  if (!typed) {
    const { bare, is_tag } = selectedNode();
    if (action !== "correct" || prefersTag !== is_tag) return [{ remark: "" }, ...matches];
    const own = matches.find((each) => each.name === bare && each.is_tag === is_tag);
    const kept = { ...own, name: bare, is_tag, remark: "keep" };
    return [kept, ...matches.filter((each) => each !== own)];
  }
  const exact = matches.filter(({ name }) => name === typed);
  const isLikelyTag = prefersTag || !/[\p{L}\p{N}]/u.test(typed); // Only tags are named by a sign.
  const fresh = (allowsTags ? [isLikelyTag, !isLikelyTag] : [false])
    .filter((is_tag) => !exact.some((each) => each.is_tag === is_tag))
    .map((is_tag) => ({ name: typed, is_tag, remark: remarkOnNew(typed, is_tag) }));
  const first = matches[0]?.name.toLowerCase() === lower ? [] : fresh.splice(0, 1);
  return [...first, ...matches, ...fresh];
}

/** Score a label from 0 to 3. Nobody types to get the node that is there already. */
function likelihood(/** @type {Label} */ { name, is_tag }) {
  const { action, end, prefersTag, alternatives = [] } = /** @type {Request} */ (request);
  const old = selectedNode();
  if (action === "correct" && end === old.end && name === old.bare && is_tag === old.is_tag) return 0;
  const rank = alternatives.findIndex(
    (each) => each.label === name && each.is_tag === is_tag && (is_tag || each.end === end),
  );
  return rank < 0 ? 0.5 + Number(is_tag === prefersTag) : 3 - rank / alternatives.length;
}

function remarkOnNew(/** @type {string} */ typed, /** @type {boolean} */ isTag) {
  const name = typed.split("-")[0];
  if (!isTag && knownLabels().some((each) => each.name === name && !each.is_tag)) return "phrase";
  if (isRefused({ name: typed, is_tag: isTag })) return "not in the tag set";
  return isTag ? "new tag" : "new phrase";
}

/** The labels of the tag set, of the model, and of this tree. */
function knownLabels() {
  /** @type {Label[]} */
  const inUse = [
    ...state.project.labels,
    ...state.sentence.constituents.map((/** @type {any} */ { label, is_tag }) => ({
      name: label,
      is_tag,
    })),
  ];
  const all = [...inUse.filter((each) => !isRefused(each)), ...listed(inUse)];
  return [...new Map(all.map((each) => [`${each.is_tag} ${each.name}`, each])).values()];
}

/** A label that the tag set gives no kind is offered as the kind that it is used as, or as both. */
function listed(/** @type {Label[]} */ inUse) {
  /** @type {Label[]} */
  const found = [];
  for (const { name, kind, guidance } of state.project.tagset) {
    const used = inUse.filter((each) => each.name === name).map((each) => each.is_tag);
    const either = used.length ? used : [false, true];
    /** @type {Record<string, boolean[]>} */
    const asTag = { phrase: [false], tag: [true], either };
    found.push(...(asTag[kind] ?? []).map((is_tag) => ({ name, is_tag, guidance })));
  }
  return found;
}

function isRefused(/** @type {Label} */ { name, is_tag }) {
  const kinds = ["either", is_tag ? "tag" : "phrase"];
  /** @type {{name: string, kind: string}[]} */
  const entries = state.project.tagset_is_closed ? state.project.tagset : [];
  const own = entries.filter(({ kind }) => kinds.includes(kind));
  return own.length > 0 && !own.some((each) => each.name === name);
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
  list.addEventListener("mousedown", (/** @type {Event} */ event) => event.preventDefault()); // keeps the focus
  watch(["sentence", "selected"], close);
}
