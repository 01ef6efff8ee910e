// @ts-check
// What a key is called, whether it writes something, and keys that belong to one element.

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
