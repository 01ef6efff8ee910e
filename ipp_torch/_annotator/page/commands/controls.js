// @ts-check
// The three ways to run a command: keys, buttons, and the palette, which finds one by its name.

import { COMMANDS, isAccepted, isFinished } from "./commands.js";
import { askForLabel } from "./label-field.js";
import { say } from "../panels/messages.js";
import { isUnread, takeBack } from "../requests/editing.js";
import { inTurn, isBusy, startsAWord } from "../requests/queue.js";
import { isSilent } from "../state/nodes.js";
import { annotatorName, isDeleted, isEditable, selectedNode, state, update, watch } from "../state/state.js";
import { byId, focusTree, highlightOption, html, isCharacter, isTextField, mirrored, nameOf, takeKeys } from "../support/dom.js";

/** @typedef {import("./commands.js").Command} Command */

const PAUSE_AFTER_TEXT = 1000; // milliseconds
const SLOW_LETTER = 600; // If a letter follows an A so soon, the A began a word after all.
// Each tool is shown while it applies to the selection. The palette has the rest.
const TOOLS = ["label", "insert", "delete", "confirm", "functions", "lemma", "empty", "link", "move"];
const CORRECTIONS = ["label", "insert", "delete"];
const [palette, input, list] = ["palette", "palette-query", "palette-list"].map(byId);

let ignoresTextUntil = 0;
let acceptedAt = -Infinity;
let isByMouse = false; // whether the mouse was used since the last key
/** @type {Command[]} */
let found = []; // in the palette
let highlighted = -1;

/**
 * Run a command, or say why it cannot run.
 * @param {Command} wanted
 * @param {string} key
 * @param {number} askedAt when the key or the button was pressed
 */
function perform(wanted, key, askedAt) {
  if (wanted.changes && wanted !== COMMANDS.undo && isUnread(askedAt)) {
    say(`Sentence ${state.sentence.id} had only just opened, so nothing was done to it.`, "warning");
  } else if (wanted.isOnNode && isEditable() && !state.hasSelection) {
    say("Select a node first: click it, or press →.");
  } else if (wanted.isAvailable()) wanted.run(key);
  else if (wanted === COMMANDS.review && isAccepted()) say("This tree is reviewed already.");
  else if (isFinished()) say("Press R to reopen this sentence first.");
  else if (wanted === COMMANDS.undo) say("This sentence has nothing to undo. A split is undone in its first half.");
  else say(`${wanted.name}: not possible here.`);
}

function isForControl(/** @type {any} */ { target, key }) {
  if (target.closest("dialog[open]") || isTextField(target)) return true;
  if (target.matches("button")) return key === "Enter" || key === " ";
  return target.matches("select, input") && /^(Arrow|Home|End|Enter| )/.test(key);
}

/** Each key in the tree is a command or the start of a label, and prose is never a command. */
function pressKey(/** @type {KeyboardEvent} */ event) {
  isByMouse = false;
  if (isForControl(event)) return;
  const name = state.direction === "rtl" ? mirrored(nameOf(event)) : nameOf(event);
  const command = Object.values(COMMANDS).find(({ keys }) => keys.includes(name));
  if (!command && !isCharacter(event)) return;
  event.preventDefault();
  if (event.repeat && !command?.repeats) return;
  const endsText = !isCharacter(event) && name !== "Enter";
  if (endsText) {
    ignoresTextUntil = 0;
    acceptedAt = -Infinity;
  }
  if (event.timeStamp < ignoresTextUntil) ignore(event);
  else if (isSlowWord(event, command)) {
    inTurn(async () => {
      await takeBack();
      ignore(event);
    });
  } else if (!command) takeAsText(event);
  else if (command.opensField || event.repeat || !isCharacter(event)) perform(command, name, event.timeStamp);
  else {
    inTurn(async () => {
      if (await startsAWord(event)) return takeAsText(event);
      if (command === COMMANDS.accept) acceptedAt = event.timeStamp;
      perform(command, name, event.timeStamp);
    });
  }
}

const isSlowWord = (/** @type {KeyboardEvent} */ event, /** @type {unknown} */ command) =>
  state.finished !== null &&
  isCharacter(event) &&
  event.timeStamp < acceptedAt + SLOW_LETTER &&
  command !== COMMANDS.accept &&
  command !== COMMANDS.undo;

/** The label field takes in whatever follows, and changes nothing before Enter. */
function takeAsText(/** @type {KeyboardEvent} */ event) {
  const takesLabel = isEditable() && state.hasSelection && !isSilent(selectedNode());
  if (takesLabel && !state.picking) askForLabel(event.key.trim());
  else ignore(event);
}

function ignore(/** @type {KeyboardEvent} */ { timeStamp }) {
  ignoresTextUntil = timeStamp + PAUSE_AFTER_TEXT;
  const advice = isEditable() ? "To type a label, select its node." : "R, by itself, reopens a sentence.";
  say(`Your typing changed nothing. ${state.sentence ? advice : ""}`, "warning");
}

/** @param {HTMLButtonElement} button */
function wire(button) {
  const command = COMMANDS[button.dataset.command ?? ""];
  const [key] = command.keys;
  button.title = key ? `${command.name} (${key})` : command.name;
  if (key && !button.matches(".bare")) button.append(html("kbd", { "aria-hidden": true }, key));
  button.onclick = ({ timeStamp }) => {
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

function startButtons() {
  for (const name of TOOLS) {
    const caption = COMMANDS[name].caption ?? COMMANDS[name].name;
    const tool = html("button", { "data-command": name, class: "quiet" }, caption);
    if (CORRECTIONS.includes(name)) previewOnHover(tool);
    byId("tools").append(tool);
  }
  const buttons = /** @type {HTMLButtonElement[]} */ ([...document.querySelectorAll("[data-command]")]);
  buttons.forEach(wire);
  watch(["project", "sentence", "selected", "hasSelection", "finished", "work", "annotator"], () => buttons.forEach(enable));
  buttons.forEach(enable);
}

function fillPalette() {
  const typed = input.value.toLowerCase().trim();
  const parts = typed.split(/\s+/);
  const fits = (/** @type {Command} */ { name, also = "" }) => {
    const words = `${name} ${also}`.toLowerCase().split(/[\s,]+/);
    return parts.every((/** @type {string} */ part) => words.some((word) => word.startsWith(part)));
  };
  const merit = (/** @type {Command} */ { name, isAvailable }) =>
    2 * Number(name.toLowerCase().startsWith(typed)) + Number(isAvailable());
  found = Object.values(COMMANDS).filter(fits).sort((a, b) => merit(b) - merit(a));
  list.replaceChildren(...found.map(paletteRow));
  if (!found.length) list.append(html("li", { "aria-disabled": true }, "No command has that name."));
  highlight(typed ? 0 : -1); // Enter alone must run nothing.
}

const paletteRow = (/** @type {Command} */ { name, keys, isAvailable }, /** @type {number} */ index) =>
  html(
    "li",
    { id: `command-${index}`, role: "option", "aria-disabled": !isAvailable(), onclick: () => choose(index) },
    html("span", {}, name),
    ...keys.slice(0, 2).map((key) => html("kbd", {}, key)),
  );

function highlight(/** @type {number} */ index) {
  highlighted = Math.min(index, found.length - 1);
  highlightOption(input, list, highlighted);
}

function choose(/** @type {number} */ index) {
  if (!found[index]) return;
  palette.close();
  perform(found[index], found[index].keys[0], Infinity);
}

/** After a button, or a menu that the mouse has set, the keys should work in the tree again. */
function returnFocus(/** @type {any} */ { type, target }) {
  const isDone = type === "click" ? target.closest("button") : isByMouse && target.matches("select");
  if (isDone && !target.closest("dialog, #paging")) focusTree();
}

export function startControls() {
  startButtons();
  for (const type of ["click", "change"]) document.addEventListener(type, returnFocus, { capture: true });
  document.addEventListener("keydown", pressKey);
  document.addEventListener("pointerdown", () => {
    ignoresTextUntil = 0;
    isByMouse = true;
  });
  input.oninput = fillPalette;
  takeKeys(input, {
    ArrowDown: () => highlight(highlighted + 1),
    ArrowUp: () => highlight(Math.max(highlighted - 1, 0)),
    Enter: () => choose(highlighted),
  });
  palette.onclick = (/** @type {Event} */ { target }) => {
    if (target === palette) palette.close(); // the backdrop
  };
}
