// Start the page.

import { COMMANDS } from "./commands/commands.js";
import { startControls } from "./commands/controls.js";
import { startLabelField } from "./commands/label-field.js";
import { closeDialogs, interruptedForm } from "./dialogs/dialogs.js";
import { startAlternatives } from "./panels/alternatives.js";
import { startAroundTree } from "./panels/around-tree.js";
import { report, say } from "./panels/messages.js";
import { openNeighbour, refreshList, startList } from "./panels/sentence-list.js";
import { startWork } from "./panels/worklist.js";
import { openNext, openSentence } from "./requests/editing.js";
import { inTurn } from "./requests/queue.js";
import { select } from "./state/selection.js";
import { putInAddress, sentenceInAddress, state, whenAddressChanges } from "./state/state.js";
import { focusTree } from "./support/dom.js";
import { startMouse } from "./tree/mouse.js";
import { startViewport } from "./tree/viewport.js";

/** The command that opens each form, where the two have different names. */
const COMMAND_OF_FORM = { rename: "label", send_back: "sendBack", "go-to": "goTo" };

async function followAddress() {
  const id = sentenceInAddress();
  closeDialogs();
  const fault = id && (await openSentence(id).catch((error) => error));
  if (state.sentence) putInAddress(state.sentence.id, false);
  else if (!state.project.sentences) say("This project is empty. Add some text to begin.");
  else if (!(await openNext())) await openNeighbour(+1);
  if (fault) report(fault);
}

async function begin() {
  await refreshList();
  await followAddress();
  const form = interruptedForm();
  if (!form) return;
  select(form.selected);
  const command = COMMANDS[COMMAND_OF_FORM[form.dialog] ?? form.dialog];
  if (command?.isAvailable()) command.run();
}

startWork();
startAroundTree(); // before the viewport, which gets the room that the panels leave
startViewport();
startMouse();
startLabelField();
startAlternatives();
startList();
startControls();
focusTree();
whenAddressChanges(() => inTurn(followAddress));
inTurn(begin);
