// @ts-check
// A bracketed tree, with the lines marked that another version of it lacks.

import { html } from "./dom.js";

/** Indentation and closing brackets change with the nodes around a line, so they do not count. */
export function withDifferences(/** @type {string} */ text, /** @type {string} */ other) {
  const core = (/** @type {string} */ line) => line.trim().replace(/\)+$/, "");
  const unmatched = other.split("\n").map(core);
  return text.split("\n").map((line) => {
    const match = unmatched.indexOf(core(line));
    if (match >= 0) unmatched.splice(match, 1);
    return html(match < 0 ? "mark" : "span", {}, `${line}\n`);
  });
}
