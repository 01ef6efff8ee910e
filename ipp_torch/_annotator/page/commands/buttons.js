// @ts-check
// The buttons that run commands: the page's own, and those for the selected node.

import { COMMANDS, perform } from "./commands.js";
import { isBusy } from "../requests/queue.js";
import { annotatorName, isDeleted, selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree, html } from "../support/dom.js";

// Each is shown while it applies to the selection. The palette has the rest.
const TOOLS = ["label", "insert", "delete", "confirm", "functions", "lemma", "empty", "link", "move"];
const CORRECTIONS = ["label", "insert", "delete"];

/** @param {HTMLButtonElement} button */
function wire(button) {
  const command = COMMANDS[button.dataset.command ?? ""];
  const [key] = command.keys;
  button.title = key ? `${command.name} (${key})` : command.name;
  if (key && !button.matches(".bare")) button.append(html("kbd", { "aria-hidden": true }, key));
  button.onclick = ({ timeStamp }) => {
    focusTree();
    if (!isBusy()) perform(command, key, timeStamp);
  };
}

/** @param {HTMLButtonElement} button */
function previewOnHover(button) {
  const preview = { end: null };
  button.onpointerenter = () => {
    if (state.preview || state.draftEnd || selectedNode().at === null) return;
    update({ preview: Object.assign(preview, { end: selectedNode().end }) });
  };
  button.onpointerleave = () => {
    if (state.preview === preview) update({ preview: null });
  };
}

/** Whether the tree is this person's. Its `annotator` may be a reviewer who only wrote a note. */
const isOwn = (/** @type {any} */ { annotator, contributors, notes }) =>
  annotator === annotatorName() && (contributors.length < 2 || notes.at(-1)?.annotator !== annotator);

/** @param {HTMLButtonElement} button */
function enable(button) {
  const name = button.dataset.command ?? "";
  button.disabled = !COMMANDS[name].isAvailable();
  if (TOOLS.includes(name) || name === "dismiss") button.hidden = button.disabled || !state.hasSelection;
  if (name === "reopen") {
    button.hidden = button.disabled;
    /** @type {Text} */ (button.firstChild).data = isDeleted() ? "Restore" : "Reopen";
  }
  // A review is not offered for one's own tree, though its keys work there too.
  if (name === "review" || name === "sendBack") button.hidden = button.disabled || isOwn(state.sentence);
  if (name === "accept" || name === "skip") button.hidden = COMMANDS.reopen.isAvailable();
}

/**
 * After the mouse has set a control, the arrow keys should move in the tree again.
 * @param {HTMLElement} control
 */
function returnFocusAfterMouse(control) {
  let isByMouse = false;
  control.addEventListener("pointerdown", () => (isByMouse = true));
  control.addEventListener("keydown", () => (isByMouse = false));
  control.addEventListener("change", () => {
    if (isByMouse) focusTree();
  });
}

export function startButtons() {
  for (const name of TOOLS) {
    const caption = COMMANDS[name].caption ?? COMMANDS[name].name;
    const tool = html("button", { "data-command": name, class: "quiet" }, caption);
    if (CORRECTIONS.includes(name)) previewOnHover(tool);
    byId("tools").append(tool);
  }
  const buttons = /** @type {HTMLButtonElement[]} */ ([...document.querySelectorAll("[data-command]")]);
  buttons.forEach(wire);
  document.querySelectorAll("select").forEach(returnFocusAfterMouse);
  watch(["project", "sentence", "selected", "hasSelection", "finished", "work", "annotator"], () => buttons.forEach(enable));
  buttons.forEach(enable);
}
