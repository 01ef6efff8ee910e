// Start the page.

import { startButtons } from "./commands/buttons.js";
import { COMMANDS } from "./commands/commands.js";
import { startKeyboard } from "./commands/keyboard.js";
import { startLabelField } from "./commands/label-field.js";
import { startPalette } from "./commands/palette.js";
import { startConflicts } from "./dialogs/conflict.js";
import { closeDialogs } from "./dialogs/dialogs.js";
import { interruptedForm } from "./dialogs/drafts.js";
import { startAlternatives } from "./panels/alternatives.js";
import { startDifferences } from "./panels/differences.js";
import { startHeadingAndSelection } from "./panels/heading-and-selection.js";
import { report, say } from "./panels/messages.js";
import { startNeighbours } from "./panels/neighbours.js";
import { openNeighbour, refreshList, startList } from "./panels/sentence-list.js";
import { startTeam } from "./panels/team.js";
import { startWork } from "./panels/worklist.js";
import { openNext, openSentence } from "./requests/editing.js";
import { inTurn } from "./requests/queue.js";
import { select } from "./state/selection.js";
import { state } from "./state/state.js";
import { putInAddress, sentenceInAddress, whenAddressChanges } from "./state/url.js";
import { focusTree } from "./support/dom.js";
import { startMouse } from "./tree/mouse.js";
import { startViewport } from "./tree/viewport.js";

/** Where the two have different names. */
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

startConflicts();
startNeighbours();
startDifferences();
startTeam();
startWork();
startHeadingAndSelection(); // before the viewport, which gets the room that the panels leave
startViewport();
startMouse();
startLabelField();
startAlternatives();
startList();
startButtons();
startKeyboard();
startPalette();
focusTree();
whenAddressChanges(() => inTurn(followAddress));
inTurn(begin);
