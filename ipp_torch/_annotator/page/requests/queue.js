// One thing at a time. Keys pressed while the server is working are held and then played back in
// order, so that each acts on the tree that the keys before it led to.

import { report } from "../panels/messages.js";
import { isCharacter, isModifier, isTextField, nameOf } from "../support/dom.js";

const PAUSE_AFTER_A_COMMAND = 250; // milliseconds; the letters of a word follow each other sooner

let lastTurn = Promise.resolve();
let unfinished = 0;
const heldKeys = [];

export const sleep = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

export const isBusy = () => unfinished > 0;

/** Do some work after all earlier work, and report its failure. */
export function inTurn(work) {
  countTurns(+1);
  lastTurn = lastTurn
    .then(work)
    .catch((error) => {
      dropHeldKeys();
      report(error);
    })
    .then(() => {
      countTurns(-1);
      while (heldKeys.length && !isBusy()) playBack(heldKeys.shift());
    });
}

/** After a refusal, held keys would act on a tree other than the one they were meant for. */
export function dropHeldKeys() {
  heldKeys.length = 0;
}

/** Inside a turn: wait to see whether other text follows a key. A repeat of it settles nothing. */
export async function startsAWord({ key, timeStamp }) {
  let repeats = 0;
  let latest = timeStamp;
  while (true) {
    const next = heldKeys[repeats];
    if ((next?.timeStamp ?? performance.now()) > latest + PAUSE_AFTER_A_COMMAND) return false;
    if (!next) await sleep(10);
    else if (next.key !== key) return isCharacter(next) || nameOf(next) === "Enter";
    else {
      repeats++;
      latest = next.timeStamp;
    }
  }
}

function countTurns(change) {
  unfinished += change;
  document.body.setAttribute("aria-busy", isBusy());
}

function holdIfBusy(event) {
  if (!isBusy() || isModifier(event) || belongsToBrowser(event)) return;
  event.preventDefault();
  event.stopPropagation();
  if (!event.repeat) heldKeys.push(event);
}

function belongsToBrowser({ key, ctrlKey, metaKey, altKey }) {
  const isShortcut = (ctrlKey || metaKey) && !altKey && !/^([zyk]|Enter)$/i.test(key);
  return isShortcut || /^F\d+$/.test(key) || (key === "Tab" && !heldKeys.length);
}

function playBack(event) {
  const target = document.activeElement;
  const copy = new KeyboardEvent("keydown", event);
  Object.defineProperty(copy, "timeStamp", { value: event.timeStamp });
  if (target.dispatchEvent(copy)) imitateBrowser(target, event.key);
}

/** Browsers give synthetic key events no default action. */
function imitateBrowser(target, key) {
  if (key === "Escape") target.closest("dialog")?.close();
  else if (target.matches("button") && (key === "Enter" || key === " ")) target.click();
  else if (key === "Tab") nextField(target)?.focus();
  else if (key === "Enter" && target.matches("textarea")) type(target, "\n");
  else if (key === "Enter") target.form?.requestSubmit();
  else if (isTextField(target) && (key === "Backspace" || [...key].length === 1)) type(target, key);
}

function nextField(field) {
  const fields = [...(field.form?.querySelectorAll("input:enabled, textarea") ?? [])];
  const next = fields[fields.indexOf(field) + 1];
  next?.select();
  return next;
}

function type(field, key) {
  const { selectionStart: start, selectionEnd: end } = field;
  if (key !== "Backspace") field.setRangeText(key, start, end, "end");
  else field.setRangeText("", start === end ? Math.max(start - 1, 0) : start, end, "end");
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

addEventListener("keydown", holdIfBusy, { capture: true });
