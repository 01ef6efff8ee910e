// Start the page.

import { startButtons } from "./commands/buttons.js";
import { COMMANDS, perform } from "./commands/commands.js";
import { startKeyboard } from "./commands/keyboard.js";
import { startLabelField } from "./commands/label-field.js";
import { startPalette } from "./commands/palette.js";
import { closeDialogs, interruptedForm } from "./dialogs/dialogs.js";
import { startAlternatives } from "./panels/alternatives.js";
import { startDifferences } from "./panels/differences.js";
import { startHeadingAndSelection } from "./panels/heading-and-selection.js";
import { report, say } from "./panels/messages.js";
import { startNotices } from "./panels/notices.js";
import { openNeighbour, refreshList, startList } from "./panels/sentence-list.js";
import { startWork } from "./panels/worklist.js";
import { openNext, openSentence } from "./requests/editing.js";
import { inTurn } from "./requests/queue.js";
import { putInAddress, sentenceInAddress, whenAddressChanges } from "./state/browser.js";
import { select } from "./state/selection.js";
import { state } from "./state/state.js";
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

startDifferences();
startNotices();
startWork();
startHeadingAndSelection(); // before the viewport, which gets the room that the panels leave
startViewport();
startMouse();
startLabelField();
startAlternatives();
startList();
startButtons();
startKeyboard();
startPalette(Object.values(COMMANDS), perform);
focusTree();
whenAddressChanges(() => inTurn(followAddress));
inTurn(begin);
