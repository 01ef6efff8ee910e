// Building elements. Strings become text nodes, so a word is never read as markup.

/** @type {(id: string) => any} */
export const byId = (id) => document.getElementById(id);

export const html = (name, attributes, ...children) =>
  filled(document.createElement(name), attributes, children);

export const svg = (name, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

export const isTextField = (element) =>
  element.matches("textarea, input:not([type]), input[type=text]");

export const focusTree = () => byId("viewport").focus({ preventScroll: true });

/** Mark one row of a list of options as the one that Enter in its field would take. */
export function highlightOption(field, list, index) {
  [...list.children].forEach((row, at) => row.setAttribute("aria-selected", at === index));
  field.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
  list.children[Math.max(index, 0)].scrollIntoView({ block: "nearest" });
}

function filled(element, attributes, children) {
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}
