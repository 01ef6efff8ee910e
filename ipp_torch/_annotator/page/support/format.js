// @ts-check
// Numbers, spans and states as people read them, and which way a text runs.

export const number = (/** @type {number} */ value) => value.toLocaleString("en");

export const clamp = (/** @type {number} */ value, /** @type {number} */ least, /** @type {number} */ most) =>
  Math.max(least, Math.min(value, most));

export const count = (/** @type {number} */ value, /** @type {string} */ noun) =>
  `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export function percent(/** @type {number} */ share) {
  const isSmall = share >= 1e-4 && share < 0.01;
  return `${isSmall ? Number((share * 100).toPrecision(1)) : Math.round(share * 100)}%`;
}

export const duration = (/** @type {number} */ seconds) =>
  seconds < 60 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;

/** Quote a span. A long one keeps its last words, because its end is what an edit changes. */
export function excerpt(/** @type {string[]} */ words, /** @type {any} */ { start, end }, most = 7) {
  const span = words.slice(start, end);
  if (span.length <= most) return span.join(" ");
  const head = Math.floor((most - 1) / 2);
  return [...span.slice(0, head), "…", ...span.slice(head + 1 - most)].join(" ");
}

export const namesOf = (/** @type {{annotator: string}[]} */ people) =>
  people.map(({ annotator }) => annotator).filter(Boolean);

/** @type {Record<string, string>} */
export const STANDINGS = {
  changed: "changed both here and in its file",
  missing: "gone from its file, after work on it here",
  removed: "gone from its file, and not exported",
  restored: "not in its file, and export adds it",
};

/** @type {Record<string, string>} */
export const REVIEWS = { reviewed: "reviewed", sent_back: "sent back", conflict: "in conflict" };

const LETTERS = /\p{L}/gu;
const RIGHT_TO_LEFT = /[\p{sc=Arab}\p{sc=Hebr}\p{sc=Syrc}\p{sc=Thaa}\p{sc=Nkoo}\p{sc=Adlm}]/u;

/** Go by most of a text's letters, since a sentence may well start with a foreign name. */
export function directionOf(/** @type {string} */ text) {
  const letters = text.replaceAll(/-[LR][RCS]B-/g, "").match(LETTERS) ?? [];
  const leftwards = letters.filter((letter) => RIGHT_TO_LEFT.test(letter));
  return 2 * leftwards.length > letters.length ? "rtl" : "ltr";
}
