// Modal forms. One stays open until the server has agreed, so a refusal loses no typing.

import { byId, focusTree } from "./dom.js";
import { inTurn } from "./turns.js";

/** Returns the form's fields, which `submit` gets too. */
export function openDialog(name, submit) {
  const dialog = byId(`${name}-dialog`);
  const form = dialog.querySelector("form");
  form.reset();
  form.querySelector(".error")?.remove();
  form.querySelector("footer button[type=button]").onclick = () => dialog.close();
  form.onkeydown = (event) => {
    // A sentence is one line, however many it takes up in a text area.
    if (event.key !== "Enter" || event.isComposing || !event.target.matches("textarea")) return;
    if (event.shiftKey) return;
    if (event.target.matches(".lines") && !event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    form.requestSubmit();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    inTurn(async () => {
      if (!dialog.open) return; // the second half of a double click
      await submit(form.elements);
      dialog.close();
    });
  };
  focusTree(); // Closing gives the focus back to where it was.
  dialog.showModal();
  return form.elements;
}

export const closeDialog = () => document.querySelector("dialog[open]")?.close();
