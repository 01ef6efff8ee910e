// What else the parser would put at the selected position.

import { Refusal, get } from "./api.js";
import { byId, focusTree, html } from "./dom.js";
import { correct } from "./editing.js";
import { excerpt, percent } from "./format.js";
import { isEditable, selectedNode, state, update, watch } from "./state.js";
import { inTurn, isBusy } from "./turns.js";

const SETTLING_MILLISECONDS = 80; // Running through the tree need not ask about every node.
const panel = byId("alternatives");

let asked = null; // the promise of the alternatives for the current selection
let timer;

export function pickAlternative(rank) {
  inTurn(async () => {
    const alternative = (await alternatives())[rank - 1];
    if (!alternative) throw new Refusal(`The parser has no alternative ${rank} here.`);
    const { label, end, is_tag } = alternative;
    await correct({ action: "correct", label, end, is_tag });
  });
}

function alternatives() {
  const path = `sentences/${state.sentence.id}/alternatives`;
  asked ??= get(path, { at: selectedNode().at }).then((answer) => answer.alternatives);
  return asked;
}

async function show() {
  const mine = alternatives();
  const found = await mine.catch(() => null);
  if (mine !== asked) return;
  if (!found) asked = null;
  const excuse = found ? "The parser sees no alternative here." : "Alternatives are unavailable.";
  panel.replaceChildren(...(found?.length ? found.map(button) : [html("p", {}, excuse)]));
  panel.inert = false;
}

function button(alternative, index) {
  const span = excerpt(state.sentence.words, alternative, 4);
  const element = html(
    "button",
    { title: `${alternative.label}: ${excerpt(state.sentence.words, alternative, 30)}` },
    html("kbd", {}, index + 1),
    html("b", {}, alternative.label),
    html("small", {}, percent(alternative.probability)),
    html("span", {}, html("bdi", {}, span)),
  );
  element.onpointermove = element.onfocus = () => update({ preview: alternative });
  element.onpointerleave = element.onblur = () => {
    if (state.preview === alternative) update({ preview: null });
  };
  element.onclick = () => {
    focusTree();
    if (!isBusy()) pickAlternative(index + 1);
  };
  return element;
}

export function startAlternatives() {
  watch(["sentence", "selected"], () => {
    asked = null;
    panel.inert = true;
    clearTimeout(timer);
    if (isEditable() && selectedNode().at !== null) timer = setTimeout(show, SETTLING_MILLISECONDS);
    else panel.replaceChildren();
  });
}
