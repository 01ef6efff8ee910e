// @ts-check
// Changing many trees by one rule. The changes are shown before they are made.

import { post, Refusal } from "../requests/api.js";
import { askFirst, openDialog } from "./dialogs.js";
import { byId, html } from "../support/dom.js";
import { openSentence } from "../requests/editing.js";
import { count, number } from "../support/format.js";
import { say } from "../panels/messages.js";
import { lastPattern } from "../panels/search.js";
import { refreshList } from "../panels/sentence-list.js";
import { closeWork } from "../panels/worklist.js";
import { state } from "../state/state.js";

export function askToRewrite() {
  // In a script a bare % starts a comment, and in tgrep it is a relation.
  const pattern = /^\s*tgrep:/.test(lastPattern()) ? lastPattern().replaceAll("%", "\\%") : lastPattern();
  const script = pattern && `${pattern}\n\nrelabel match `;
  const fields = openDialog("rewrite", (/** @type {any} */ form) => preview(form.script.value), { script });
  fields.script.selectionStart = fields.script.value.length;
}

async function preview(/** @type {string} */ script) {
  const request = { script, annotator: state.annotator.trim() };
  const { digest, sentences, with_other_words, changes } = await post("rewrites", request);
  if (!sentences) throw new Refusal("This rule changes no tree.");
  const first = changes.length < sentences ? ` These are the first ${number(changes.length)}.` : "";
  const words = with_other_words ? ` It changes the words of ${number(with_other_words)}.` : "";
  byId("changes-summary").textContent = `This changes ${count(sentences, "sentence")}.${words}${first}`;
  const rows = changes.map((/** @type {any} */ { sentence, before, after }) =>
    html("tr", {}, ...[sentence, before, after].map((text) => html("td", {}, text))),
  );
  byId("changes").replaceChildren(...rows);
  askFirst("changes", async () => {
    await post("rewrites", { ...request, apply: digest });
    await showResult();
    say(`Changed ${count(sentences, "sentence")}. “Take back the last change by rule” is in Commands.`, "success");
  });
}

export async function undoRewrite() {
  const { undone, kept } = await post("rewrites/undo", {});
  await showResult();
  const rest = kept.length ? ` Edited since, and so left alone: ${kept.join(", ")}.` : "";
  say(`The change is undone in ${count(undone.length, "sentence")}.${rest}`, rest ? "warning" : "success");
}

async function showResult() {
  closeWork();
  if (state.sentence) await openSentence(state.sentence.id);
  await refreshList();
}
