// @ts-check
// Building elements, and naming keys. Strings become text nodes, so a word is never read as markup.

/** @typedef {Record<string, any>} Attributes A function is a handler, such as `onclick`. */

/** @type {(id: string) => any} */
export const byId = (id) => document.getElementById(id);

/** @type {(name: string, attributes: Attributes, ...children: any[]) => any} */
export const html = (name, attributes, ...children) =>
  filled(document.createElement(name), attributes, children);

/** @type {typeof html} */
export const svg = (name, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export function setAttributes(/** @type {any} */ element, /** @type {Attributes} */ attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else element.setAttribute(name, value);
  }
}

/** Show a text in an element, or hide the element if there is none. */
export function showText(/** @type {string} */ id, /** @type {unknown} */ text) {
  Object.assign(byId(id), { textContent: text || "", hidden: !text });
}

export function fillTable(/** @type {string} */ id, /** @type {string[]} */ header, /** @type {any[][]} */ rows) {
  const row = (/** @type {string} */ cell, /** @type {any[]} */ texts) =>
    html("tr", {}, ...texts.map((text) => html(cell, {}, text)));
  const top = rows.length ? row("th", header) : row("td", ["Nothing yet."]);
  byId(id).replaceChildren(top, ...rows.map((texts) => row("td", texts)));
}

export const isTextField = (/** @type {Element} */ element) =>
  element.matches("textarea, input:not([type]), input[type=text]");

export const focusTree = () => byId("viewport").focus({ preventScroll: true });

/** Mark one row of a list of options as the one that Enter in its field would take. */
export function highlightOption(/** @type {Element} */ field, /** @type {Element} */ list, /** @type {number} */ index) {
  [...list.children].forEach((row, at) => row.setAttribute("aria-selected", String(at === index)));
  field.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
  list.children[Math.max(index, 0)].scrollIntoView({ block: "nearest" });
}

function filled(/** @type {Element} */ element, /** @type {Attributes} */ attributes, /** @type {any[]} */ children) {
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}

/** @type {Record<string, string>} */
const NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc", " ": "Space" };
/** @type {Record<string, string>} */
const MIRRORED = { "←": "→", "→": "←", "<": ">", ">": "<" };

/** Windows reports AltGr, which only picks a character, as Ctrl with Alt. */
const hasCtrl = (/** @type {KeyboardEvent} */ { ctrlKey, metaKey, altKey }) =>
  metaKey || (ctrlKey && !altKey);

export const isCharacter = (/** @type {KeyboardEvent} */ event) =>
  [...event.key].length === 1 && !hasCtrl(event);

export const isModifier = (/** @type {KeyboardEvent} */ { key }) =>
  /^(Shift|Control|Alt|AltGraph|Meta|CapsLock)$/.test(key);

/** Name a key as the commands do. A capital letter is always text, and has no name. */
export function nameOf(/** @type {KeyboardEvent} */ event) {
  const { key, shiftKey, altKey } = event;
  const name = NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key);
  if (isCharacter(event)) return key === key.toLowerCase() ? name : "";
  return [hasCtrl(event) && "Ctrl", altKey && "Alt", shiftKey && "Shift", name].filter(Boolean).join("+");
}

/** Name the key that does in a left-to-right tree what this key does in a right-to-left one. */
export const mirrored = (/** @type {string} */ key) => key.replace(/[←→<>]$/, (sign) => MIRRORED[sign]);

/**
 * Have some keys in an element run their handlers, and nothing else.
 * @param {HTMLElement} element
 * @param {Record<string, (event: KeyboardEvent) => void>} handlers
 */
export function takeKeys(element, handlers) {
  element.addEventListener("keydown", (event) => {
    if (!(event.key in handlers) || event.isComposing) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat || event.key.startsWith("Arrow")) handlers[event.key](event);
  });
}
