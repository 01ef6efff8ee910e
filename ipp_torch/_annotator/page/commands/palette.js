// @ts-check
// Every command, found by its name.

import { byId, focusTree, highlightOption, html } from "../support/dom.js";
import { takeKeys } from "../support/keys.js";

/** @typedef {import("./commands.js").Command} Command */

const [dialog, input, list] = ["palette", "palette-query", "palette-list"].map(byId);

/** @type {Command[]} */
let commands = [];
let found = commands;
let highlighted = -1;

export function openPalette() {
  input.value = "";
  focusTree(); // Closing gives the focus back to where it was.
  dialog.showModal();
  search();
}

function search() {
  const typed = input.value.toLowerCase().trim();
  const parts = typed.split(/\s+/);
  const fits = (/** @type {Command} */ { name, also = "" }) => {
    const words = `${name} ${also}`.toLowerCase().split(/[\s,]+/);
    return parts.every((/** @type {string} */ part) => words.some((word) => word.startsWith(part)));
  };
  const merit = (/** @type {Command} */ { name, isAvailable }) =>
    2 * Number(name.toLowerCase().startsWith(typed)) + Number(isAvailable());
  found = commands.filter(fits).sort((a, b) => merit(b) - merit(a));
  list.replaceChildren(...found.map(row));
  if (!found.length) list.append(html("li", { "aria-disabled": true }, "No command has that name."));
  highlight(typed ? 0 : -1); // Enter alone must run nothing.
}

const row = (/** @type {Command} */ { name, keys, isAvailable }, /** @type {number} */ index) =>
  html(
    "li",
    { id: `command-${index}`, role: "option", "data-index": index, "aria-disabled": !isAvailable() },
    html("span", {}, name),
    ...keys.slice(0, 2).map((key) => html("kbd", {}, key)),
  );

function highlight(/** @type {number} */ index) {
  highlighted = Math.min(index, found.length - 1);
  highlightOption(input, list, highlighted);
}

/**
 * The commands are handed in, since one of them opens the palette.
 * @param {Command[]} all
 * @param {(command: Command, key: string, askedAt: number) => void} perform
 */
export function startPalette(all, perform) {
  function run(/** @type {Command | undefined} */ command) {
    if (!command) return;
    dialog.close();
    perform(command, command.keys[0], Infinity);
  }

  commands = all;
  input.oninput = search;
  takeKeys(input, {
    ArrowDown: () => highlight(highlighted + 1),
    ArrowUp: () => highlight(Math.max(highlighted - 1, 0)),
    Enter: () => run(found[highlighted]),
  });
  dialog.onclick = (/** @type {any} */ { target }) => {
    if (target === dialog) dialog.close(); // the backdrop
    else run(found[target.closest("li")?.dataset.index]);
  };
}
