// What else the model would put at the selected position, and how else it would decorate that.

import { get, Refusal } from "../requests/api.js";
import { change, correct } from "../requests/editing.js";
import { inTurn, isBusy } from "../requests/queue.js";
import { isEditable, selectedNode, state, update, watch } from "../state/state.js";
import { byId, html } from "../support/dom.js";
import { excerpt, percent } from "../support/format.js";

const SETTLING_MILLISECONDS = 80; // Running through the tree need not ask about every node.
const MOST_SHOWN = 5;
const LEAST_SHARE = 1e-4; // Below that, their order says all.
const panel = byId("alternatives");

let asked = null; // the promise of the alternatives for the current selection
let timer;

export function pickAlternative(rank) {
  inTurn(async () => {
    const alternative = (await alternatives())[rank - 1];
    if (!alternative) throw new Refusal(`The parser has no alternative ${rank} here.`);
    const { label, end, is_tag, edit } = alternative;
    await (edit ? change({ ...edit, confirm: true }) : correct({ action: "correct", label, end, is_tag }));
  });
}

/** Fetch the selected node's alternatives, once. `share` is the chance of each if the node is wrong. */
const alternatives = () => (asked ??= ask(state.sentence, selectedNode()));

async function ask({ id, suggests }, { at, node, fixed }) {
  const list = async (route, query) => (await get(`sentences/${id}/${route}`, query)).alternatives;
  const [bare, decorations] = await Promise.all([
    at === null ? [] : list("alternatives", { at }),
    suggests ? list("decorations", { node }) : [],
  ]);
  const all = [...decorations, ...bare];
  // Of a node that a person vouches for, only the decorations are still in question.
  if (fixed !== "person") all.sort((a, b) => b.probability - a.probability);
  const shown = all.slice(0, MOST_SHOWN);
  const total = shown.reduce((sum, { probability }) => sum + probability, 0);
  return shown.map((each) => ({ ...each, share: total ? each.probability / total : 0 }));
}

/** Return an alternative's heading, and the line below that. */
function captionOf(alternative, most) {
  const { kind, label, start } = alternative;
  const { words } = state.sentence;
  const span = excerpt(words, alternative, most);
  if (kind === "link") return [label ? `Link to ${label}` : "No link", span];
  if (kind !== "empties") return [label, span];
  const place = start ? `after “${words[start - 1]}”` : `before “${words[0]}”`;
  return [label.replaceAll(/\(-NONE- ([^()]*)\)/g, "$1") || "No empty element", place];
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
  const [heading, span] = captionOf(alternative, 4);
  const element = html(
    "button",
    { title: captionOf(alternative, 30).join(": ") },
    html("kbd", {}, index + 1),
    html("b", {}, heading),
    html("small", {}, alternative.share >= LEAST_SHARE ? percent(alternative.share) : ""),
    html("span", { dir: alternative.kind === "empties" ? "ltr" : state.direction }, span),
  );
  element.onpointermove = element.onfocus = () =>
    update({ preview: alternative.edit ? null : alternative });
  element.onpointerleave = element.onblur = () => {
    if (state.preview === alternative) update({ preview: null });
  };
  element.onclick = () => {
    if (!isBusy()) pickAlternative(index + 1);
  };
  return element;
}

export function startAlternatives() {
  watch(["sentence", "selected", "hasSelection"], () => {
    asked = null;
    panel.inert = true;
    clearTimeout(timer);
    const hasSome = state.hasSelection && isEditable() && (selectedNode().at !== null || state.sentence.suggests);
    if (hasSome) timer = setTimeout(show, SETTLING_MILLISECONDS);
    else panel.replaceChildren();
  });
}
