// @ts-check
// What the browser keeps for the page. If it is full or refuses, the page works on without it.

/** @param {Storage} storage */
const storeIn = (storage, prefix = "") => ({
  get: (/** @type {string} */ name) => JSON.parse(storage.getItem(prefix + name) ?? "null"),
  set(/** @type {string} */ name, /** @type {unknown} */ value) {
    storage.removeItem(prefix + name);
    try {
      if (value !== null) storage.setItem(prefix + name, JSON.stringify(value));
    } catch {
      // A pasted book may not fit.
    }
  },
});

/** One site can have several projects, each under a path of its own. */
export const tabStore = storeIn(sessionStorage, `${location.pathname} `);
export const siteStore = storeIn(localStorage, `${location.pathname} `);
export const browserStore = storeIn(localStorage);
