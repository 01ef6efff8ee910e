// The project's progress, and its sentences a page at a time.

import { report, say } from "./messages.js";
import { openDialog } from "../dialogs/dialogs.js";
import { get } from "../requests/api.js";
import { openSentence } from "../requests/editing.js";
import { inTurn } from "../requests/queue.js";
import { state, update, watch } from "../state/state.js";
import { byId, html, showText, takeKeys } from "../support/dom.js";
import { count, directionOf, namesOf, number, percent, REVIEWS, STANDINGS } from "../support/format.js";

const PAGE_SIZE = 50;
const POLL_MILLISECONDS = { busy: 1500, idle: 15_000 }; // idle, for other people's work
const STATUS_SIGNS = { open: "○", accepted: "✓", skipped: "»", deleted: "×" };
const [list, order, filter] = ["sentences", "order", "filter"].map(byId);

let offset = 0;
let page = { total: 0, unranked: 0, sentences: [] };
let limits = { by: "", first: "", last: "" }; // on who has edited a sentence and when, as typed
let followed = null;
let latestRequest = 0;
let poll;

export async function refreshList() {
  const request = ++latestRequest;
  const query = { order: state.order, offset, limit: PAGE_SIZE };
  if (filter.value) query.status = filter.value;
  if (limits.by) query.by = limits.by;
  if (limits.first) query.since = midnight(limits.first, 0);
  if (limits.last) query.before = midnight(limits.last, 1);
  try {
    const [project, listing] = await Promise.all([get("project"), get("sentences", query)]);
    if (request !== latestRequest) return;
    update({ project });
    if (offset > 0 && !listing.sentences.length) return await showPage(listing.total - 1);
    page = listing;
    draw();
  } finally {
    clearTimeout(poll);
    // A poll that fails says nothing: the next edit will.
    const wait = POLL_MILLISECONDS[isRanking() || state.project?.learning ? "busy" : "idle"];
    poll = setTimeout(() => refreshList().catch(() => {}), wait);
  }
}

export function focusList() {
  (currentRow() ?? list.firstElementChild)?.focus();
  say("↑ and ↓ choose a sentence, ← and → turn the page, Enter opens, Esc goes back.");
}

/** The id of the sentence below (+1) or above (-1) in the list, whatever its status. */
export async function neighbour(direction) {
  const index = page.sentences.findIndex(({ id }) => id === state.sentence?.id);
  const wanted = index < 0 ? offset : offset + index + direction;
  if (wanted < 0 || wanted >= page.total) return undefined;
  if (!page.sentences[wanted - offset]) await showPage(wanted);
  return page.sentences[wanted - offset]?.id;
}

export async function openNeighbour(direction) {
  const id = await neighbour(direction);
  return id ? openSentence(id) : say("The list ends here.");
}

export async function askWhoAndWhen() {
  const { people } = await get("people");
  const options = namesOf(people).map((name) => html("option", { value: name }, name));
  byId("people").replaceChildren(html("option", { value: "" }, "Anyone"), ...options);
  openDialog("narrow", narrow, limits);
}

async function narrow(fields) {
  limits = { by: fields.by.value, first: fields.first.value, last: fields.last.value };
  const { by, first, last } = limits;
  const parts = [by && `by ${by}`, first && `from ${first}`, last && `to ${last}`].filter(Boolean);
  showText("edited-by", parts.length && `Edited ${parts.join(" ")}`);
  await showPage(0);
}

/** The start of a day, in the person's own time zone. */
function midnight(day, daysLater) {
  const time = new Date(`${day}T00:00`);
  time.setDate(time.getDate() + daysLater);
  return time.toISOString();
}

/** Take the next option of the order or of the filter. */
export function cycle(select) {
  select.selectedIndex = (select.selectedIndex + 1) % select.length;
  rearrange();
}

function rearrange() {
  update({ order: order.value });
  list.scrollTop = 0;
  inTurn(() => showPage(placeOfCurrent() ?? 0));
}

/** The place of the sentence on show, which is known only in the plain list. */
function placeOfCurrent() {
  const isPlain = state.order === "corpus" && !filter.value && !Object.values(limits).some(Boolean);
  return state.sentence && isPlain ? state.sentence.place : null;
}

function showPage(place) {
  offset = Math.max(Math.floor(place / PAGE_SIZE), 0) * PAGE_SIZE;
  return refreshList();
}

function turnPage(direction) {
  const place = offset + direction * PAGE_SIZE;
  if (place < 0 || place >= page.total) return;
  list.scrollTop = 0;
  inTurn(() => showPage(place));
}

/** Update the row of the sentence on show, and fetch its page if the list may have changed. */
async function followSentence() {
  const before = followed;
  const now = state.sentence;
  followed = now;
  const listed = page.sentences.find(({ id }) => id === now.id);
  const { status, review, corrections, note, contributors, words } = now;
  const standing = now.source?.standing ?? "current";
  const isSameStatus = listed?.status === status && listed.standing === standing && listed.review === review;
  const text = words.join(" ");
  if (listed) Object.assign(listed, { status, review, corrections, note, contributors, text });
  draw();
  const isReshaped = before?.id === now.id && before.next?.id !== now.next?.id;
  const isNews =
    before?.id !== now.id ||
    before.status !== status ||
    before.review !== review ||
    before.source?.standing !== now.source?.standing;
  if (isReshaped || (isNews && !isSameStatus)) await showPage(placeOfCurrent() ?? offset);
  if (isNews) currentRow()?.scrollIntoView({ block: "nearest" });
}

const isRanking = () => state.order === "confidence" && page.unranked > 0;

const currentRow = () => list.querySelector("[aria-current=true]");

function draw() {
  const { sentences, accepted, skipped, reviewed, conflicts, encoder, learning } = state.project;
  Object.assign(byId("progress"), { max: sentences || 1, value: accepted });
  byId("progress-text").textContent =
    `${number(accepted)} of ${number(sentences)} accepted` +
    (reviewed ? `, ${number(reviewed)} reviewed` : "") +
    (skipped ? `, ${number(skipped)} skipped` : "") +
    (conflicts ? `, ${number(conflicts)} in conflict` : "");
  const news = learning ?? (accepted ? "The network knows every accepted tree." : "The network is ready to learn.");
  Object.assign(byId("learning"), { hidden: !encoder, title: encoder, textContent: news });
  showText("list-note", isRanking() && `Ranking: ${count(page.unranked, "sentence")} to go…`);

  const last = offset + page.sentences.length;
  const range = `${number(offset + 1)}–${number(last)} of ${number(page.total)}`;
  byId("page-range").textContent = page.total ? range : "No sentences";
  byId("paging").hidden = page.total > 0 && page.total <= PAGE_SIZE;
  byId("previous-page").disabled = offset === 0;
  byId("next-page").disabled = last >= page.total;

  const focusedId = list.contains(document.activeElement) && document.activeElement.dataset.id;
  replaceChangedRows(page.sentences.map(row));
  if (!focusedId) return;
  const successor = list.querySelector(`[data-id="${focusedId}"]`) ?? list.firstElementChild;
  successor?.focus({ preventScroll: true });
}

/** A poll that replaced a row between press and release would swallow the click. */
function replaceChangedRows(rows) {
  const old = [...list.children];
  rows.forEach((fresh, index) => {
    if (!old[index]) list.append(fresh);
    else if (!old[index].isEqualNode(fresh)) old[index].replaceWith(fresh);
  });
  for (const surplus of old.slice(rows.length)) surplus.remove();
}

function row({ id, text, status, corrections, confidence, note, contributors, standing, review }) {
  const isRanked = state.order === "confidence" && status === "open" && confidence !== null;
  const details = [
    STANDINGS[standing],
    REVIEWS[review],
    isRanked && `${percent(confidence)} confident`,
    corrections > 0 && count(corrections, "correction"),
    namesOf(contributors).join(", "),
    note,
  ];
  const onclick = () => inTurn(() => openSentence(id));
  const isCurrent = id === state.sentence?.id;
  return html(
    "button",
    { class: status, "data-id": id, "aria-current": isCurrent, tabindex: isCurrent ? 0 : -1, onclick },
    html("i", { role: "img", "aria-label": status, title: status }, STATUS_SIGNS[status]),
    html("b", {}, id),
    html("span", { dir: directionOf(text) }, text),
    html("small", {}, details.filter(Boolean).join(" · ")),
  );
}

export function startList() {
  order.value = state.order;
  order.onchange = filter.onchange = rearrange;
  byId("previous-page").onclick = () => turnPage(-1);
  byId("next-page").onclick = () => turnPage(+1);
  takeKeys(list, {
    ArrowDown: ({ target }) => target.nextElementSibling?.focus(),
    ArrowUp: ({ target }) => target.previousElementSibling?.focus(),
    ArrowRight: () => turnPage(+1),
    ArrowLeft: () => turnPage(-1),
  });
  watch(["sentence"], () => followSentence().catch(report));
}
