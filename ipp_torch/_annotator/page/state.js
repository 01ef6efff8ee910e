// What the page shows. Views watch the parts that they draw.

const REMEMBERED = { annotator: "", threshold: 70, order: "corpus" };

export const state = {
  project: null,
  sentence: null, // always as the server last answered
  selected: 0, // a preorder position
  draftEnd: null, // a new end for the selected constituent, not yet sent
  preview: null, // {end}: the target of an edit that is being chosen or pointed at
  changed: new Set(), // the positions that the last edit changed
  ...REMEMBERED,
  ...JSON.parse(localStorage.getItem("preferences")),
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

export const selectedConstituent = () => state.sentence.constituents[state.selected];

export const isEditable = () => state.sentence?.status === "open";

watch(Object.keys(REMEMBERED), () => {
  localStorage.setItem("preferences", JSON.stringify(state, Object.keys(REMEMBERED)));
});
