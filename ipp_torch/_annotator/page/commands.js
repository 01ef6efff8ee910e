// Everything an annotator can do. Keys, buttons and the help overlay all come from this table.

import { pickAlternative } from "./alternatives.js";
import { openDialog } from "./dialogs.js";
import { byId, focusTree } from "./dom.js";
import { change, correct, finish, openNext } from "./editing.js";
import { askForInsertion, askForLabel } from "./label-field.js";
import { moveThreshold } from "./panels.js";
import * as selection from "./selection.js";
import * as forms from "./sentence-forms.js";
import * as list from "./sentence-list.js";
import { isEditable, selectedConstituent, state } from "./state.js";
import { inTurn } from "./turns.js";
import { toggleFit, zoomBy } from "./viewport.js";

const always = () => true;
const hasSentence = () => state.sentence !== null;
const isFinished = () => hasSentence() && !isEditable();
const isOnPhrase = () => isEditable() && !selectedConstituent().is_tag;
const canUndo = () => isEditable() && state.sentence.can_undo;
const canRedo = () => isEditable() && state.sentence.can_redo;

const command = (keys, help, isAvailable, run) => ({
  keys: keys.split(" "),
  help,
  isAvailable,
  run,
});
/** Holding its key down repeats it. */
const repeating = (...parts) => ({ ...command(...parts), repeats: true });
const queued = (work, argument) => () => inTurn(() => work(argument));

const step = (by) => () => selection.select(state.selected + by);
const selectLast = () => selection.select(state.sentence.constituents.length - 1);
const moveEnd = (by) => () => selection.moveEnd(by);
const applyOrLabel = () => (state.draftEnd ? selection.endAt(state.draftEnd) : askForLabel());

function backToTree() {
  selection.dropDraft();
  focusTree();
}

export const GROUPS = {
  "Move in the tree": {
    next: repeating("→", "Next constituent, in preorder", hasSentence, step(+1)),
    previous: repeating("←", "Previous constituent", hasSentence, step(-1)),
    parent: repeating("↑", "Parent", hasSentence, selection.selectParent),
    child: repeating("↓", "First child", hasSentence, selection.selectChild),
    first: command("Home", "First constituent", hasSentence, () => selection.select(0)),
    last: command("End", "Last constituent", hasSentence, selectLast),
    nextDoubtful: repeating("D", "Next doubtful", hasSentence, () => selection.selectDoubtful(+1)),
    previousDoubtful: repeating("Shift+D", "Previous doubtful", hasSentence, () =>
      selection.selectDoubtful(-1),
    ),
  },
  Correct: {
    extend: repeating("Shift+→", "End one word later", isEditable, moveEnd(+1)),
    shrink: repeating("Shift+←", "End one word earlier", isEditable, moveEnd(-1)),
    extendFully: command("Shift+End", "End with the parent", isEditable, moveEnd(Infinity)),
    shrinkFully: command("Shift+Home", "End at the first word", isEditable, moveEnd(-Infinity)),
    apply: command("Enter", "Apply the new end, or else label", isEditable, applyOrLabel),
    label: command("L", "Type a label, with any new end", isEditable, askForLabel),
    alternative: command("1 2 3 4 5", "Alternative", isEditable, pickAlternative),
    insert: command("I", "Insert a unary node above", isEditable, askForInsertion),
    delete: command(
      "X Delete",
      "Delete the phrase",
      isOnPhrase,
      queued(correct, { action: "delete" }),
    ),
    undo: command("U Ctrl+Z", "Undo", canUndo, queued(change, { action: "undo" })),
    redo: command("Y Ctrl+Y Ctrl+Shift+Z", "Redo", canRedo, queued(change, { action: "redo" })),
    cancel: command("Esc", "Cancel, and back to the tree", always, backToTree),
  },
  Sentence: {
    accept: command("A", "Accept, and go on", isEditable, queued(finish, { action: "accept" })),
    skip: command("S", "Skip with a note", isEditable, forms.skip),
    reopen: command("R", "Reopen", isFinished, queued(change, { action: "reopen" })),
    words: command("W", "Fix, split or join words", isEditable, forms.fixWords),
    nextOpen: command("N", "Next open sentence", always, queued(openNext)),
    below: command("J", "Next in the list", always, queued(list.openNeighbour, +1)),
    above: command("K", "Previous in the list", always, queued(list.openNeighbour, -1)),
    goTo: command("G", "Go to a sentence by number", always, forms.goToSentence),
  },
  Project: {
    browse: command("B", "Browse the list with the arrows", always, list.focusList),
    order: command("O", "Change the list's order", always, list.cycleOrder),
    filter: command("Shift+O", "List all, open, accepted or skipped", always, list.cycleFilter),
    add: command("Shift+N", "Add a sentence", always, forms.addSentence),
    export: command("E", "Export", always, forms.exportTrees),
    name: command("M", "Set your name", always, () => {
      byId("annotator").focus();
      byId("annotator").select();
    }),
  },
  View: {
    fit: command("F", "Fit the whole tree, and back", hasSentence, toggleFit),
    zoomIn: repeating("+ =", "Zoom in", hasSentence, () => zoomBy(+1)),
    zoomOut: repeating("-", "Zoom out", hasSentence, () => zoomBy(-1)),
    flagMore: repeating(".", "Raise the doubt threshold", always, () => moveThreshold(+5)),
    flagFewer: repeating(",", "Lower the doubt threshold", always, () => moveThreshold(-5)),
    help: command("?", "This help", always, () => openDialog("help")),
  },
};

export const COMMANDS = Object.assign({}, ...Object.values(GROUPS));
