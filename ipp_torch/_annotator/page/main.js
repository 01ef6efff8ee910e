// Start the page.

import { requestedSentence } from "./address.js";
import { startAlternatives } from "./alternatives.js";
import { startConflicts } from "./conflict.js";
import { startContext } from "./context.js";
import { startControls } from "./controls.js";
import { startDifferences } from "./differences.js";
import { focusTree } from "./dom.js";
import { openNext, openSentence } from "./editing.js";
import { fillHelp } from "./help.js";
import { startLabelField } from "./label-field.js";
import { say } from "./messages.js";
import { startMouse } from "./mouse.js";
import { startPanels } from "./panels.js";
import { openNeighbour, refreshList, startList } from "./sentence-list.js";
import { state } from "./state.js";
import { startTeam } from "./team.js";
import { inTurn } from "./turns.js";
import { startViewport } from "./viewport.js";
import { startWork } from "./worklist.js";

async function openFirstSentence() {
  await refreshList();
  const { sentences, deleted } = state.project;
  if (requestedSentence && requestedSentence <= sentences + deleted) {
    await openSentence(requestedSentence);
  } else if (!sentences) say("This project is empty. Press Shift+N to add some text.");
  else if (!(await openNext())) await openNeighbour(+1);
}

startConflicts();
startContext();
startDifferences();
startTeam();
startWork();
startPanels(); // before the viewport, which gets the room that the panels leave
startViewport();
startMouse();
startLabelField();
startAlternatives();
startList();
startControls();
fillHelp();
focusTree();
inTurn(openFirstSentence);
