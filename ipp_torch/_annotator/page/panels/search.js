// @ts-check
// Searching the project and checking it, which fill the work list, and changing matches by a rule.

import { report, say } from "./messages.js";
import { refreshList } from "./sentence-list.js";
import { closeWork, currentItem, openItem, showWork } from "./worklist.js";
import { askFirst, openDialog } from "../dialogs/dialogs.js";
import { get, post, Refusal } from "../requests/api.js";
import { openSentence } from "../requests/editing.js";
import { sleep } from "../requests/queue.js";
import { annotatorName, state, update } from "../state/state.js";
import { byId, html } from "../support/dom.js";
import { count, number } from "../support/format.js";

const ENOUGH_MATCHES = 200;
const MOST_FINDINGS = 500;
const POLL_MILLISECONDS = 500;

let lastSearch = { query: "", kind: "words" };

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
  const rows = changes.map((/** @type {any} */ { sentence, before, after }) =>
    html("tr", {}, ...[sentence, before, after].map((text) => html("td", {}, text))),
  );
  byId("changes").replaceChildren(...rows);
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
