// @ts-check
// What the label field offers. The first choice is what was typed, in a known label's case.

import { selectedNode, state } from "../state/state.js";

/** @typedef {{name?: string, is_tag?: boolean, remark?: string, guidance?: string, isKnown?: boolean}} Choice */
/** @typedef {Choice & {name: string, is_tag: boolean}} Label */
/** @typedef {{label: string, is_tag: boolean, end: number}} Alternative */
/** @typedef {{action: string, end: number, prefersTag: boolean, allowsTags: boolean,
 *   alternatives?: Alternative[]}} Request */

/**
 * @param {string} typed
 * @param {Request} request
 * @returns {Choice[]}
 */
export function choicesFor(typed, request) {
  if (/\s/.test(typed)) return [];
  const { action, prefersTag, allowsTags } = request;
  const lower = typed.toLowerCase();
  const closeness = (/** @type {Label} */ label) =>
    16 * Number(label.name === typed) +
    8 * Number(label.name.toLowerCase() === lower) +
    4 * Number(label.name.toLowerCase().startsWith(lower)) +
    likelihood(label, request);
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
function likelihood(/** @type {Label} */ { name, is_tag }, /** @type {Request} */ request) {
  const { action, end, prefersTag, alternatives = [] } = request;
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
