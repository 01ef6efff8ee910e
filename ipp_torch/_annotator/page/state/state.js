// @ts-check
// What the page shows, and what the browser keeps of that. Views watch the parts that they draw.

/** @param {Storage} storage */
const storeIn = (storage, prefix = "") => ({
  get: (/** @type {string} */ name) => JSON.parse(storage.getItem(prefix + name) ?? "null"),
  set(/** @type {string} */ name, /** @type {unknown} */ value) {
    storage.removeItem(prefix + name);
    try {
      if (value !== null) storage.setItem(prefix + name, JSON.stringify(value));
    } catch {
      // A pasted book may not fit, and the page works on without it.
    }
  },
});

/** One site can have several projects, each under a path of its own. */
export const tabStore = storeIn(sessionStorage, `${location.pathname} `);
const siteStore = storeIn(localStorage, `${location.pathname} `);
const browserStore = storeIn(localStorage);

const MOST_TOKENS = 20;

/** After `#`, the address has an access token on arrival, and then the sentence on show. */
const given = () => new URLSearchParams(location.hash.slice(1));

export const sentenceInAddress = () => Number(given().get("sentence")) || null;

const addressOf = (/** @type {number?} */ id) => (id ? `#sentence=${id}` : location.pathname);

/** The known tokens, likeliest first. A bookmark has none, and projects may take turns at one address. */
export const tokens = [
  ...new Set([given().get("token"), tabStore.get("token"), ...(siteStore.get("tokens") ?? [])]),
].filter(Boolean);

if (given().has("token")) {
  tabStore.set("token", tokens[0]);
  siteStore.set("tokens", tokens.slice(0, MOST_TOKENS));
  history.replaceState(null, "", addressOf(sentenceInAddress()));
}

/** A random name, which tells the tabs of people without a name apart. */
export const client = tabStore.get("client") ?? Math.random().toString(36).slice(2);
tabStore.set("client", client);

/** Each sentence is a step for Back and Forward, unless it takes the place of a wrong address. */
export function putInAddress(/** @type {number} */ id, /** @type {boolean} */ isStep) {
  if (id === sentenceInAddress()) return;
  if (isStep) history.pushState(null, "", addressOf(id));
  else history.replaceState(null, "", addressOf(id));
}

/** An address changes by Back or Forward, or by pasting one that differs only after `#`. */
export function whenAddressChanges(/** @type {() => void} */ follow) {
  addEventListener("hashchange", () => (given().has("token") ? location.reload() : follow()));
}

const REMEMBERED = {
  annotator: "",
  threshold: 70,
  order: "corpus",
  validates: true,
  foldsValidated: false,
  showsContext: false,
  language: "en",
};

/** @type {any} */
export const state = {
  project: null,
  sentence: null, // always as the server last answered
  nodes: [], // its whole tree
  selected: 0, // a place in `nodes`
  hasSelection: false, // If not, that place is only where the next key starts.
  finished: tabStore.get("finished"), // {id, version, isReview, earlier}: what Undo would take back
  picking: null, // {kind, from}: an edit that waits for its second node
  draftEnd: null, // a new end for the selected constituent, not yet sent
  preview: null, // {end}, or {start, end, isBracket}: an edit that is being chosen or pointed at
  changed: new Set(), // the places that the last edit changed
  direction: "ltr", // of the sentence
  folds: new Map(), // the phrases that were folded or unfolded by hand
  outline: null, // whether it is shown; until that is chosen, it is for long sentences
  work: null, // the work list, if one is on show
  ...REMEMBERED,
  // Two people may share a browser, so a tab keeps its own. A new tab starts with the latest.
  ...(tabStore.get("preferences") ?? browserStore.get("preferences")),
};

/** @type {{keys: string[], react: () => void}[]} */
const watchers = [];

export function watch(/** @type {string[]} */ keys, /** @type {() => void} */ react) {
  watchers.push({ keys, react });
}

export function update(/** @type {Record<string, unknown>} */ changes) {
  const changedKeys = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => changedKeys.includes(key))) react();
  }
}

export const annotatorName = () => state.annotator.trim();

export const selectedNode = () => state.nodes[state.selected];

/** The words that are marked: those of an edit in the making, or else of the selected node. */
export function markedSpan() {
  const own = selectedNode();
  if (!state.hasSelection) return { start: 0, end: 0, isTarget: false, isBracket: false };
  if (state.picking?.kind === "bracket") {
    const first = state.nodes[state.picking.from];
    const start = Math.min(first.start, own.start);
    const end = Math.max(first.end, own.end);
    return { start, end, isTarget: true, isBracket: true };
  }
  const end = state.preview?.end ?? state.draftEnd;
  const isBracket = state.preview?.isBracket ?? false;
  const start = isBracket ? state.preview.start : own.start;
  return { start, end: end ?? own.end, isTarget: end !== null, isBracket };
}

export const isEditable = () => state.sentence?.status === "open";

export const isDeleted = () => state.sentence?.status === "deleted";

/** @returns {string} */
export function guidanceFor(/** @type {string} */ label, /** @type {string} */ kind) {
  const fits = (/** @type {any} */ each) =>
    each.name === label && (each.kind === kind || (each.kind === "either" && kind !== "function"));
  return state.project.tagset.find(fits)?.guidance ?? "";
}

const preferences = () => Object.fromEntries(Object.keys(REMEMBERED).map((key) => [key, state[key]]));

tabStore.set("preferences", preferences());
watch(Object.keys(REMEMBERED), () => {
  for (const store of [tabStore, browserStore]) store.set("preferences", preferences());
});
watch(["finished"], () => tabStore.set("finished", state.finished));
