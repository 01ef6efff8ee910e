// @ts-check
// Searching the project and checking it for errors. Each fills the work list.

import { get, post } from "../requests/api.js";
import { openDialog } from "../dialogs/dialogs.js";
import { count, number } from "../support/format.js";
import { report, say } from "./messages.js";
import { state, update } from "../state/state.js";
import { currentItem, openItem, showWork } from "./worklist.js";

const ENOUGH_MATCHES = 200;
const MOST_FINDINGS = 500;
const POLL_MILLISECONDS = 500;

let lastSearch = { query: "", kind: "words" };

export const lastPattern = () => (lastSearch.kind === "pattern" ? lastSearch.query : "");

export function askToSearch() {
  const submit = (/** @type {any} */ { query, kind }) => search({ query: query.value, kind: kind.value });
  openDialog("search", submit, lastSearch);
}

/** The first page is waited for, so that a bad pattern is refused in its dialog. */
async function search(/** @type {typeof lastSearch} */ wanted) {
  lastSearch = wanted;
  const first = await get("search", wanted);
  let { matches: items, after } = first;
  const change = showWork("");
  const show = (/** @type {string} */ ending, /** @type {any} */ button = null) => {
    const found = `${number(items.length)} ${items.length === 1 ? "match" : "matches"}`;
    return change({ items, title: `${found} of ${wanted.query}${ending}`, button, isOfPattern: wanted.kind === "pattern" });
  };

  async function fetchUpTo(/** @type {number} */ enough) {
    try {
      while (after !== null && items.length < enough && show(", and searching…")) {
        const page = await get("search", { ...wanted, after });
        [items, after] = [[...items, ...page.matches], page.after];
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

/** What the last check found, or else a new one. */
export async function check(again = false) {
  const change = showWork("Checking…");
  const look = () => get("findings", { limit: MOST_FINDINGS });
  if (again || (await get("findings", { limit: 1 })).state === "new") await post("findings", {});
  let found = await look();
  while (found.state === "running") {
    const done = `${number(found.checked)} of ${count(found.trees, "tree")}`;
    if (!change({ title: found.trees ? `Checking: ${done}…` : "Checking…" })) return;
    await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS));
    found = await look();
  }
  const { findings: items, trees, problems } = found;
  const first = items.length === MOST_FINDINGS ? "The first " : "";
  const title = `${first}${count(items.length, "finding")} in ${count(trees, "tree")}`;
  const button = { name: "Check again", run: () => check(true).catch(report) };
  if (!change({ title, items, button })) return;
  const hint = trees ? "J opens the likeliest error." : "There are no finished trees to check yet.";
  const more = problems.length > 1 ? `So it is with ${problems.length - 1} more.` : "";
  say([hint, problems[0], more].filter(Boolean).join(" "), problems.length ? "warning" : "");
}

/** For good, unless it is taken back by the same key. */
export async function dismiss() {
  const item = currentItem();
  if (!item) return;
  const dismissed = !item.dismissed;
  const body = { key: item.key, annotator: state.annotator.trim(), dismissed };
  await post(`sentences/${item.sentence}/dismissals`, body);
  const { items, at } = state.work;
  update({ work: { ...state.work, items: items.with(at, { ...item, dismissed }) } });
  if (dismissed && items[at + 1]) await openItem(at + 1);
  else say(dismissed ? "Dismissed. The list ends here." : "It counts as a finding again.");
}
