// @ts-check
// What the browser keeps for the page, in its storage and in the address.

/** @param {Storage} storage */
const storeIn = (storage, prefix = "") => ({
  get: (/** @type {string} */ name) => JSON.parse(storage.getItem(prefix + name) ?? "null"),
  set(/** @type {string} */ name, /** @type {unknown} */ value) {
    storage.removeItem(prefix + name);
    try {
      if (value !== null) storage.setItem(prefix + name, JSON.stringify(value));
    } catch {
      // A pasted book may not fit, and the page works on without it.
    }
  },
});

/** One site can have several projects, each under a path of its own. */
export const tabStore = storeIn(sessionStorage, `${location.pathname} `);
const siteStore = storeIn(localStorage, `${location.pathname} `);
export const browserStore = storeIn(localStorage);

const MOST_TOKENS = 20;

/** After `#`, the address has an access token on arrival, and then the sentence on show. */
const given = () => new URLSearchParams(location.hash.slice(1));

export const sentenceInAddress = () => Number(given().get("sentence")) || null;

const addressOf = (/** @type {number?} */ id) => (id ? `#sentence=${id}` : location.pathname);

/** The known tokens, likeliest first. A bookmark has none, and projects may take turns at one address. */
export const tokens = [
  ...new Set([given().get("token"), tabStore.get("token"), ...(siteStore.get("tokens") ?? [])]),
].filter(Boolean);

if (given().has("token")) {
  tabStore.set("token", tokens[0]);
  siteStore.set("tokens", tokens.slice(0, MOST_TOKENS));
  history.replaceState(null, "", addressOf(sentenceInAddress()));
}

/** A random name, which tells the tabs of people without a name apart. */
export const client = tabStore.get("client") ?? Math.random().toString(36).slice(2);
tabStore.set("client", client);

/** Each sentence is a step for Back and Forward, unless it takes the place of a wrong address. */
export function putInAddress(/** @type {number} */ id, /** @type {boolean} */ isStep) {
  if (id === sentenceInAddress()) return;
  if (isStep) history.pushState(null, "", addressOf(id));
  else history.replaceState(null, "", addressOf(id));
}

/** An address changes by Back or Forward, or by pasting one that differs only after `#`. */
export function whenAddressChanges(/** @type {() => void} */ follow) {
  addEventListener("hashchange", () => (given().has("token") ? location.reload() : follow()));
}
