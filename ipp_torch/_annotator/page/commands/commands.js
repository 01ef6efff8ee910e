// @ts-check
// Everything an annotator can do. Keys, buttons and the palette all come from this table.

import { askForInsertion, askToRelabel } from "./label-field.js";
import { openDialog } from "../dialogs/dialogs.js";
import { addText, exportTrees, savePicture } from "../dialogs/files.js";
import { askToChoose, isAtOdds, showHistory, showPeople } from "../dialogs/history.js";
import * as treeForms from "../dialogs/tree-forms.js";
import { pickAlternative } from "../panels/alternatives.js";
import { firstUndecided, moveThreshold, take, toggleContext, toggleInOrder } from "../panels/around-tree.js";
import { report, say } from "../panels/messages.js";
import * as list from "../panels/sentence-list.js";
import { askToRewrite, askToSearch, check, closeWork, currentItem, dismiss, openItem, undoRewrite } from "../panels/worklist.js";
import { accept, change, correct, finish, openNext, openSentence, reopen, undo } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { isSilent } from "../state/nodes.js";
import * as selection from "../state/selection.js";
import { isEditable, selectedNode, state, update } from "../state/state.js";
import { byId, focusTree } from "../support/dom.js";
import { toggleOutline } from "../tree/outline.js";
import { toggleFit, zoomBy } from "../tree/viewport.js";

/**
 * @typedef {object} Command
 * @property {string} name
 * @property {string[]} keys
 * @property {() => boolean} isAvailable
 * @property {(key: any) => void} run
 * @property {string} [caption] for its button, if the name is too long
 * @property {string} [also] further words that find it in the palette
 * @property {boolean} [repeats] while its key is held down
 * @property {boolean} [changes] a tree or a status, with no form in between
 * @property {boolean} [opensField] which takes in any text that follows its key
 * @property {boolean} [isOnNode] so that it needs a selection
 */

const always = () => true;
const hasSentence = () => state.sentence !== null;
export const isFinished = () => hasSentence() && !isEditable();
export const isAccepted = () => state.sentence?.status === "accepted";
const isOnBare = () => isEditable() && !isSilent(selectedNode());
const isOnYours = () => isOnBare() && selectedNode().fixed !== null;
const isNotOnTag = () => isEditable() && !selectedNode().is_tag;
const isNotOnNote = () => isEditable() && selectedNode().kind !== "note";
const takesFunctions = () => isEditable() && selectedNode().functions !== null;
const takesLemma = () => isEditable() && selectedNode().is_tag && state.sentence.has_lemmas;
const canConfirm = () => (hasSentence() && state.sentence.suggests ? isNotOnNote() : isOnBare());
const canSuggest = () => isEditable() && (state.project.can_suggest || state.sentence.suggests);
const canSplit = () => isEditable() && selectedNode().start > 0;
const canDiscard = () => ["open", "skipped"].includes(state.sentence?.status);
const canReview = () => isAccepted() && state.sentence.review !== "reviewed";
const canUndo = () => state.finished !== null || (isEditable() && state.sentence.can_undo);
const canRedo = () => isEditable() && state.sentence.can_redo;
const isUndecided = () => isEditable() && firstUndecided() >= 0;
const hasWork = () => state.work !== null;
const isOnFinding = () => Boolean(currentItem()?.key) && currentItem()?.sentence === state.sentence.id;

/** @type {(keys: string, name: string, isAvailable: () => boolean, run: Command["run"], more?: Partial<Command>) => Command} */
const command = (keys, name, isAvailable, run, more = {}) => ({
  keys: keys.split(" ").filter(Boolean),
  name,
  isAvailable,
  run,
  ...more,
});
const REPEATS = { repeats: true };
const CHANGES = { changes: true };
const ON_NODE = { isOnNode: true };
const FIELD = { opensField: true };
const FIELD_FOR_NODE = { ...FIELD, ...ON_NODE };
const CHANGES_NODE = { ...CHANGES, ...ON_NODE };

/** Make a command's `run` out of work that talks to the server, and so must wait its turn. */
const queued = (/** @type {Function} */ work, /** @type {any} */ argument = undefined) => () =>
  inTurn(() => work(argument));
const step = (/** @type {number} */ by) => () => selection.step(by);
const moveEnd = (/** @type {number} */ by) => () => selection.moveEnd(by);
const stepInList = (/** @type {number} */ by) =>
  state.work ? openItem(state.work.at + by) : list.openNeighbour(by);
const selectLast = () => selection.select(selection.foldedView().shown.at(-1) ?? 0);
const suggest = () => change({ action: state.sentence.suggests ? "dismiss" : "suggest" });
/** Send an edit that needs no more than the selected node. */
const here = (/** @type {string} */ action) =>
  change({ action, at: selectedNode().at, node: selectedNode().node });
const remove = () => (isOnBare() ? correct({ action: "delete" }) : here("remove"));

async function confirm() {
  await here(state.sentence.suggests ? "confirm" : "fix");
  selection.selectDoubtful(+1);
}

function apply(/** @type {string} */ key) {
  if (state.picking) selection.finishPicking(key === "Shift+Enter");
  else if (state.draftEnd) selection.endAt(state.draftEnd);
}

function cancel() {
  if (!state.draftEnd && !state.picking && document.activeElement === byId("viewport")) {
    update({ hasSelection: false });
  }
  selection.dropDraft();
  selection.cancelPicking();
  focusTree();
}

function openPalette() {
  focusTree(); // Closing gives the focus back to where it was.
  byId("palette").showModal();
  byId("palette-query").value = "";
  byId("palette-query").dispatchEvent(new Event("input"));
}

function askForName() {
  byId("annotator").focus();
  byId("annotator").select();
}

const skip = () => askForNote("skip", finish);
const writeNote = () => askForNote("note", change);

function askForNote(/** @type {string} */ action, /** @type {Function} */ send) {
  openDialog(action, ({ note }) => send({ action, note: note.value }), { note: state.sentence.note });
}

function goToSentence() {
  openDialog("go-to", ({ number }) => openSentence(Number(number.value)));
}

async function split() {
  const { id } = state.sentence;
  await change({ action: "split", start: selectedNode().start }, (/** @type {any} */ { next }) =>
    `Split: sentence ${id} goes on in sentence ${next.id}.`,
  );
}

async function merge() {
  const { next } = state.sentence;
  if (!next) return say("This is the last sentence.", "error");
  await change({ action: "merge" }, (/** @type {any} */ { constituents: [top, second] }) => {
    const isNew = !top.fixed && second?.fixed;
    return `Merged with sentence ${next.id}${isNew ? `, under a proposed ${top.label}` : ""}.`;
  });
}

const discard = () =>
  finish({ action: "discard" }, "The list can show deleted sentences.");

async function markReviewed() {
  // The next sentence is found first, since this one may leave the list.
  const next = await list.neighbour(+1);
  await finish({ action: "review" }, "", async () => {
    if (next) await openSentence(next);
    return Boolean(next);
  });
}

function sendBack() {
  const done = () => "Sent back. J goes to the next in the list.";
  openDialog("send_back", ({ note }) => change({ action: "send_back", note: note.value }, done));
}

/** @type {Record<string, Command>} */
export const COMMANDS = {
  accept: command("A Ctrl+Enter", "Accept the tree, and go on", isEditable, queued(accept), CHANGES),
  skip: command("S", "Skip the sentence, with a note", isEditable, skip, FIELD),
  reopen: command("R", "Reopen or restore the sentence", isFinished, queued(reopen), CHANGES),
  review: command("V", "Mark the tree reviewed, and go on", canReview, queued(markReviewed), CHANGES),
  sendBack: command("B", "Send the tree back, with a note", isAccepted, sendBack, { ...FIELD, also: "review return" }),
  undo: command("U Ctrl+Z", "Undo", canUndo, queued(undo), CHANGES),
  redo: command("Y Ctrl+Y Ctrl+Shift+Z", "Redo", canRedo, queued(change, { action: "redo" }), CHANGES),

  label: command("L", "Label the node", isEditable, askToRelabel, { ...FIELD_FOR_NODE, caption: "Label", also: "tag rename" }),
  alternative: command("1 2 3 4 5", "Take an alternative", isEditable, pickAlternative, CHANGES_NODE),
  extend: command("Shift+→", "End the node one word later", isOnBare, moveEnd(+1), REPEATS),
  shrink: command("Shift+←", "End the node one word earlier", isOnBare, moveEnd(-1), REPEATS),
  extendFully: command("Shift+End", "End the node with its parent", isOnBare, moveEnd(Infinity)),
  shrinkFully: command("Shift+Home", "End the node at its first word", isOnBare, moveEnd(-Infinity)),
  apply: command("Enter Shift+Enter", "Apply a new end, or pick this node", isEditable, apply),
  insert: command("I", "Insert a phrase above the node", isOnBare, askForInsertion, { ...FIELD_FOR_NODE, caption: "Insert above", also: "unary" }),
  delete: command("X Delete", "Delete the node", isNotOnTag, queued(remove), { ...CHANGES_NODE, caption: "Delete", also: "remove" }),
  confirm: command("Space", "Keep the node as it is, and make it yours", canConfirm, queued(confirm), { ...CHANGES_NODE, caption: "Keep", also: "confirm fix right" }),
  release: command("", "Have the node and all below it proposed again", isOnYours, queued(here, "release"), { ...CHANGES_NODE, also: "release parser predict" }),
  bracket: command("[ ]", "Bracket from here to a word", isEditable, () => selection.pick("bracket"), { ...ON_NODE, also: "phrase" }),
  move: command("M", "Move the node under a phrase that you pick", isOnBare, () => selection.pick("move"), { ...ON_NODE, caption: "Move", also: "attach" }),
  moveLeft: command("<", "Move the node to the parent on its left", isEditable, () => selection.moveSideways(-1), CHANGES_NODE),
  moveRight: command(">", "Move the node to the parent on its right", isEditable, () => selection.moveSideways(+1), CHANGES_NODE),
  inOrder: command("", "Choose whether a correction makes all before it yours", always, toggleInOrder, { also: "validate order alone" }),

  functions: command("T", "Function tags", takesFunctions, treeForms.askForFunctions, FIELD_FOR_NODE),
  lemma: command("", "Lemma", takesLemma, treeForms.askForLemma, ON_NODE),
  empty: command("0", "Add an empty element beside the node", isEditable, treeForms.askForEmpty, { ...FIELD_FOR_NODE, caption: "Empty element", also: "trace null" }),
  link: command("C", "Link the node to one that you pick", isNotOnNote, () => selection.pick("link"), { ...ON_NODE, caption: "Link", also: "co-index index gapping" }),
  unlink: command("", "Unlink the node", isNotOnNote, queued(here, "unlink"), { ...CHANGES_NODE, also: "remove index" }),
  suggest: command("", "Propose function tags and empty elements, or stop", canSuggest, queued(suggest), { also: "suggest decorations" }),
  brackets: command("", "Edit the brackets as text", isEditable, treeForms.openBracketView),

  words: command("W", "Edit the words", isEditable, treeForms.editWords, { ...FIELD, also: "tokens spelling add remove join" }),
  split: command("", "Split the sentence before the node", canSplit, queued(split), CHANGES_NODE),
  merge: command("", "Merge the sentence with the next", isEditable, queued(merge), { also: "join" }),
  discard: command("", "Delete the sentence", canDiscard, queued(discard), { also: "remove" }),
  context: command("H", "Show or hide the text around the sentence", always, toggleContext, { also: "context original" }),
  note: command("", "Write a note", hasSentence, writeNote, { also: "comment" }),
  history: command("", "History of the sentence", hasSentence, queued(showHistory)),
  svg: command("", "Save the tree as SVG", hasSentence, queued(savePicture, "svg"), { also: "picture draw" }),
  latex: command("", "Save the tree for LaTeX", hasSentence, queued(savePicture, "latex"), { also: "picture forest" }),
  choose: command("", "Settle a conflict with the file", isAtOdds, askToChoose),
  takeFirst: command("(", "Decide for the first annotation", isUndecided, queued(take, "a"), CHANGES),
  takeSecond: command(")", "Decide for the second annotation", isUndecided, queued(take, "b"), CHANGES),

  add: command("", "Add text, or a file", always, addText, { also: "import paste" }),
  export: command("E", "Export the trees", always, exportTrees, { also: "download save" }),
  search: command("", "Search for words or a pattern", always, askToSearch, { also: "find" }),
  rewrite: command("", "Change trees by a rule", always, askToRewrite, { also: "tsurgeon replace rewrite" }),
  undoRewrite: command("", "Take back the last change by rule", always, queued(undoRewrite), { ...CHANGES, also: "undo rewrite" }),
  check: command("", "Check the project for errors", always, () => check().catch(report), { also: "findings" }),
  dismiss: command("O", "Dismiss the finding, or take that back", isOnFinding, queued(dismiss), CHANGES),
  closeWork: command("", "Close the list of matches or findings", hasWork, closeWork),
  name: command("", "Set your name", always, askForName),
  people: command("", "People and their progress", always, queued(showPeople)),

  nextOpen: command("N", "Next open sentence", always, queued(openNext)),
  below: command("J", "Next in the list", always, queued(stepInList, +1)),
  above: command("K", "Previous in the list", always, queued(stepInList, -1)),
  goTo: command("G", "Go to a sentence by its number", always, goToSentence, FIELD),
  browse: command("", "Browse the list with the arrows", always, list.focusList),
  order: command("", "Change the order of the list", always, () => list.cycle(byId("order")), { also: "sort" }),
  filter: command("", "Change which sentences are listed", always, () => list.cycle(byId("filter")), { also: "filter" }),
  narrow: command("", "List by person or date", always, queued(list.askWhoAndWhen), { also: "filter annotator review" }),

  next: command("→", "Select the next node", hasSentence, step(+1), REPEATS),
  previous: command("←", "Select the previous node", hasSentence, step(-1), REPEATS),
  parent: command("↑", "Select the parent", hasSentence, selection.selectParent, REPEATS),
  child: command("↓", "Select the first child", hasSentence, selection.selectChild, REPEATS),
  first: command("Home", "Select the first node", hasSentence, () => selection.select(0)),
  last: command("End", "Select the last node", hasSentence, selectLast),
  nextDoubtful: command("D", "Next doubtful node", hasSentence, () => selection.selectDoubtful(+1), REPEATS),
  previousDoubtful: command("", "Previous doubtful node", hasSentence, () => selection.selectDoubtful(-1)),
  cancel: command("Esc", "Cancel, or select nothing", always, cancel),

  outline: command("Q", "Show or hide the outline", hasSentence, toggleOutline),
  fold: command("Z", "Fold or unfold the phrase", hasSentence, () => selection.toggleFold(), ON_NODE),
  foldFinished: command("", "Fold finished phrases, or stop", always, selection.toggleFoldingFinished),
  fit: command("F", "Fit the whole tree, and back", hasSentence, toggleFit, { also: "zoom" }),
  zoomIn: command("+ =", "Zoom in", hasSentence, () => zoomBy(+1), REPEATS),
  zoomOut: command("-", "Zoom out", hasSentence, () => zoomBy(-1), REPEATS),
  doubtMore: command("", "Mark more nodes as doubtful", always, () => moveThreshold(+10), { also: "threshold" }),
  doubtFewer: command("", "Mark fewer nodes as doubtful", always, () => moveThreshold(-10), { also: "threshold" }),
  palette: command("Ctrl+K /", "Find a command", always, openPalette, FIELD),
  help: command("?", "Help", always, () => openDialog("help", () => {})),
};
