// The line at the foot of the page, which says what happened or what is about to.

import { Refusal } from "../requests/api.js";
import { byId, html } from "../support/dom.js";

export function say(text, tone = "") {
  byId("message").textContent = text;
  byId("message").className = tone;
}

/** Show an error. An open dialog covers the page, so then the error goes into the dialog. */
export function report(error) {
  if (!(error instanceof Refusal)) console.error(error);
  const form = document.querySelector("dialog[open] form");
  if (!form) return say(error.message, "error");
  form.querySelector(".error")?.remove();
  form.querySelector("footer").before(html("p", { class: "error", role: "alert" }, error.message));
}
