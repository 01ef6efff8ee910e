// @ts-check
// Keys pressed in the tree. Each is a command or the start of a label, and prose is never a command.

import { commandFor, COMMANDS, perform } from "./commands.js";
import { askForLabel } from "./label-field.js";
import { say } from "../panels/messages.js";
import { takeBack } from "../requests/editing.js";
import { inTurn, startsAWord } from "../requests/queue.js";
import { isSilent } from "../state/nodes.js";
import { isEditable, selectedNode, state } from "../state/state.js";
import { isTextField } from "../support/dom.js";
import { isCharacter, mirrored, nameOf } from "../support/keys.js";

const PAUSE_AFTER_TEXT = 1000; // milliseconds
const SLOW_LETTER = 600; // If a letter follows an A so soon, the A began a word after all.

let ignoresTextUntil = 0;
let acceptedAt = -Infinity;

function isForControl(/** @type {any} */ { target, key }) {
  if (target.closest("dialog[open]") || isTextField(target)) return true;
  if (target.matches("button")) return key === "Enter" || key === " ";
  return target.matches("select, input") && /^(Arrow|Home|End|Enter| )/.test(key);
}

function pressKey(/** @type {KeyboardEvent} */ event) {
  if (isForControl(event)) return;
  const name = state.direction === "rtl" ? mirrored(nameOf(event)) : nameOf(event);
  const command = commandFor(name);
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

export function startKeyboard() {
  document.addEventListener("keydown", pressKey);
  document.addEventListener("pointerdown", () => (ignoresTextUntil = 0));
}
