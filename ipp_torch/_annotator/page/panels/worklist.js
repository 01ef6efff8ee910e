// @ts-check
// A list of places to visit, such as matches or findings, in the place of the list of sentences.

import { say } from "./messages.js";
import { openSentence } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { placeOfSpan } from "../state/nodes.js";
import { select } from "../state/selection.js";
import { state, update, watch } from "../state/state.js";
import { byId, focusTree, html } from "../support/dom.js";
import { directionOf, excerpt, percent } from "../support/format.js";

/**
 * @typedef {object} Item
 * @property {number} sentence
 * @property {string[]} words of the whole sentence
 * @property {number} start
 * @property {number} end
 * @property {string} [label]
 * @property {number} [node]
 * @property {string} [reason] of a finding
 * @property {string} [key] of a finding
 * @property {number} [probability] that a finding is an error
 * @property {boolean} [dismissed]
 *
 * @typedef {object} Work
 * @property {symbol} id the same while one search or check goes on
 * @property {string} title
 * @property {Item[]} items
 * @property {number} at the item that is open, or -1
 * @property {{name: string, run: () => void} | null} [button]
 * @property {boolean} [isOfPattern] so that a rule can change its matches
 * @property {() => Promise<boolean>} goOn opens the next item that is in another sentence
 */

const WORDS_BEFORE = 2;

/** Show a new list. The function that is returned changes it, and says if it is still on show. */
export function showWork(/** @type {string} */ title) {
  const id = Symbol();
  update({ work: { id, title, items: [], at: -1, goOn } });
  return (/** @type {Partial<Work>} */ changes) => {
    if (state.work?.id === id) update({ work: { ...state.work, ...changes } });
    return state.work?.id === id;
  };
}

export const closeWork = () => update({ work: null });

/** @returns {Item | undefined} */
export const currentItem = () => state.work?.items[state.work.at];

export async function openItem(/** @type {number} */ at) {
  /** @type {Item | undefined} */
  const item = state.work.items[at];
  if (!item) return say("The list ends here.");
  await openSentence(item.sentence);
  update({ work: state.work && { ...state.work, at } });
  select(placeOfSpan(state.nodes, item));
  const advice = state.sentence.status === "open" ? "" : " R reopens it.";
  if (item.reason) say(`${describe(item)}.${advice} O dismisses this finding.`, "prompt");
}

async function goOn() {
  const { items, at } = /** @type {Work} */ (state.work);
  const next = items.findIndex((item, place) => place > at && item.sentence !== state.sentence.id);
  if (next >= 0) await openItem(next);
  return next >= 0;
}

const describe = (/** @type {Item} */ item) =>
  [item.label, item.end > item.start && `“${excerpt(item.words, item)}”`, item.reason]
    .filter(Boolean)
    .join(" ")
    .replace(/\.$/, "");

function row(/** @type {Item} */ item, /** @type {number} */ at) {
  const { sentence, words, start, end, label, reason, dismissed, probability = 1 } = item;
  const before = words.slice(Math.max(start - WORDS_BEFORE, 0), start).join(" ");
  const marked = html("mark", {}, excerpt(words, item, 5) || "∅");
  const text = [`${before} `, marked, ` ${words.slice(end, end + 10).join(" ")}`];
  const isCurrent = at === state.work.at;
  return html(
    "button",
    { class: dismissed ? "dismissed" : "", "data-at": at, "aria-current": isCurrent, tabindex: -1 },
    html("b", {}, sentence),
    html("span", { dir: directionOf(words.join(" ")) }, ...text),
    html("small", {}, [probability < 1 && percent(probability), label, reason].filter(Boolean).join(" ")),
  );
}

function draw() {
  /** @type {Work | null} */
  const work = state.work;
  document.querySelector("aside")?.classList.toggle("working", work !== null);
  byId("work-title").textContent = work?.title;
  Object.assign(byId("work-button"), { hidden: !work?.button, textContent: work?.button?.name });
  byId("work-rewrite").hidden = !(work?.isOfPattern && work.items.length);
  byId("work-items").replaceChildren(...(work?.items.map(row) ?? []));
  byId("work-items").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

export function startWork() {
  watch(["work"], draw);
  byId("work-button").onclick = () => {
    focusTree();
    state.work.button.run();
  };
  byId("work-items").onclick = (/** @type {any} */ { target }) => {
    const at = target.closest("button")?.dataset.at;
    focusTree();
    if (at) inTurn(() => openItem(Number(at)));
  };
}
