// What the page shows. Views watch the parts that they draw.

import { browserStore, tabStore } from "./browser.js";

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

const watchers = [];

export function watch(keys, react) {
  watchers.push({ keys, react });
}

export function update(changes) {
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

const preferences = () => Object.fromEntries(Object.keys(REMEMBERED).map((key) => [key, state[key]]));

tabStore.set("preferences", preferences());
watch(Object.keys(REMEMBERED), () => {
  for (const store of [tabStore, browserStore]) store.set("preferences", preferences());
});
watch(["finished"], () => tabStore.set("finished", state.finished));
