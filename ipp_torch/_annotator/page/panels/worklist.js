// @ts-check
// The list of matches or findings to visit, the search and the check that fill it, and changes by rule.

import { report, say } from "./messages.js";
import { refreshList } from "./sentence-list.js";
import { askFirst, openDialog } from "../dialogs/dialogs.js";
import { get, post, Refusal } from "../requests/api.js";
import { openSentence } from "../requests/editing.js";
import { inTurn, sleep } from "../requests/queue.js";
import { placeOfSpan } from "../state/nodes.js";
import { select } from "../state/selection.js";
import { annotatorName, state, update, watch } from "../state/state.js";
import { byId, fillTable, html, showText } from "../support/dom.js";
import { count, directionOf, excerpt, number, percent } from "../support/format.js";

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
const ENOUGH_MATCHES = 200;
const MOST_FINDINGS = 500;
const POLL_MILLISECONDS = 500;

let lastSearch = { query: "", kind: "words" };

/** Show a new list. The function that is returned changes it, and says if it is still on show. */
function showWork(/** @type {string} */ title) {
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
  const onclick = () => inTurn(() => openItem(at));
  return html(
    "button",
    { class: dismissed ? "dismissed" : "", "aria-current": at === state.work.at, tabindex: -1, onclick },
    html("b", {}, sentence),
    html("span", { dir: directionOf(words.join(" ")) }, ...text),
    html("small", {}, [probability < 1 && percent(probability), label, reason].filter(Boolean).join(" ")),
  );
}

function drawWork() {
  /** @type {Work | null} */
  const work = state.work;
  document.querySelector("aside")?.classList.toggle("working", work !== null);
  byId("work-title").textContent = work?.title;
  showText("work-button", work?.button?.name);
  byId("work-button").onclick = work?.button?.run;
  byId("work-rewrite").hidden = !(work?.isOfPattern && work.items.length);
  byId("work-items").replaceChildren(...(work?.items.map(row) ?? []));
  byId("work-items").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

export const startWork = () => watch(["work"], drawWork);

export function askToSearch() {
  openDialog("search", ({ query, kind }) => search({ query: query.value, kind: kind.value }), lastSearch);
}

/** Search, and wait for the first page, so that a bad pattern is refused in its dialog. */
async function search(/** @type {typeof lastSearch} */ wanted) {
  lastSearch = wanted;
  let { matches: items, after } = await get("search", wanted);
  const changeList = showWork("");
  const show = (/** @type {string} */ ending, /** @type {any} */ button = null) => {
    const found = `${number(items.length)} ${items.length === 1 ? "match" : "matches"}`;
    return changeList({ items, title: `${found} of ${wanted.query}${ending}`, button, isOfPattern: wanted.kind === "pattern" });
  };

  async function fetchUpTo(/** @type {number} */ enough) {
    try {
      while (after !== null && items.length < enough && show(", and searching…")) {
        const page = await get("search", { ...wanted, after });
        items = [...items, ...page.matches];
        after = page.after;
      }
    } catch (error) {
      report(error);
    }
    if (after === null) show("");
    else show(", so far", { name: "More", run: () => fetchUpTo(items.length + ENOUGH_MATCHES) });
  }

  fetchUpTo(ENOUGH_MATCHES);
  if (items.length) await openItem(0);
  say("J and K go through the matches.");
}

/** List what the last check found. If there was none, or `again` is true, start a new one. */
export async function check(again = false) {
  const changeList = showWork("Checking…");
  const look = () => get("findings", { limit: MOST_FINDINGS });
  if (again || (await get("findings", { limit: 1 })).state === "new") await post("findings", {});
  let found = await look();
  while (found.state === "running") {
    const done = `${number(found.checked)} of ${count(found.trees, "tree")}`;
    if (!changeList({ title: found.trees ? `Checking: ${done}…` : "Checking…" })) return;
    await sleep(POLL_MILLISECONDS);
    found = await look();
  }
  const { findings: items, trees, problems } = found;
  const first = items.length === MOST_FINDINGS ? "The first " : "";
  const title = `${first}${count(items.length, "finding")} in ${count(trees, "tree")}`;
  const button = { name: "Check again", run: () => check(true).catch(report) };
  if (!changeList({ title, items, button })) return;
  const hint = trees ? "J opens the likeliest error." : "There are no finished trees to check yet.";
  const more = problems.length > 1 ? `So it is with ${problems.length - 1} more.` : "";
  say([hint, problems[0], more].filter(Boolean).join(" "), problems.length ? "warning" : "");
}

/** Dismiss the open finding for good, or take that back. */
export async function dismiss() {
  const item = currentItem();
  if (!item) return;
  const dismissed = !item.dismissed;
  const body = { key: item.key, annotator: annotatorName(), dismissed };
  await post(`sentences/${item.sentence}/dismissals`, body);
  const { items, at } = state.work;
  update({ work: { ...state.work, items: items.with(at, { ...item, dismissed }) } });
  if (dismissed && items[at + 1]) await openItem(at + 1);
  else say(dismissed ? "Dismissed. The list ends here." : "It counts as a finding again.");
}

export function askToRewrite() {
  let pattern = lastSearch.kind === "pattern" ? lastSearch.query : "";
  // In a script a bare % starts a comment, and in tgrep it is a relation.
  if (/^\s*tgrep:/.test(pattern)) pattern = pattern.replaceAll("%", "\\%");
  const script = pattern && `${pattern}\n\nrelabel match `;
  const fields = openDialog("rewrite", (form) => preview(form.script.value), { script });
  fields.script.selectionStart = fields.script.value.length;
}

/** Show what a script would change, and ask before it does. */
async function preview(/** @type {string} */ script) {
  const request = { script, annotator: annotatorName() };
  const { digest, sentences, with_other_words, changes } = await post("rewrites", request);
  if (!sentences) throw new Refusal("This rule changes no tree.");
  const first = changes.length < sentences ? ` These are the first ${number(changes.length)}.` : "";
  const words = with_other_words ? ` It changes the words of ${number(with_other_words)}.` : "";
  byId("changes-summary").textContent = `This changes ${count(sentences, "sentence")}.${words}${first}`;
  const rows = changes.map((/** @type {any} */ { sentence, before, after }) => [sentence, before, after]);
  fillTable("changes", ["Sentence", "Now", "After"], rows);
  askFirst("changes", async () => {
    await post("rewrites", { ...request, apply: digest });
    await showResult();
    say(`Changed ${count(sentences, "sentence")}. “Take back the last change by rule” is in Commands.`, "success");
  });
}

export async function undoRewrite() {
  const { undone, kept } = await post("rewrites/undo", {});
  await showResult();
  const rest = kept.length ? ` Edited since, and so left alone: ${kept.join(", ")}.` : "";
  say(`The change is undone in ${count(undone.length, "sentence")}.${rest}`, rest ? "warning" : "success");
}

async function showResult() {
  closeWork();
  if (state.sentence) await openSentence(state.sentence.id);
  await refreshList();
}
