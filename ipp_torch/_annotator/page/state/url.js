// What the address carries after `#`: an access token on arrival, then the sentence on show.

import { siteStore, tabStore } from "./storage.js";

const MOST_TOKENS = 20;

const given = () => new URLSearchParams(location.hash.slice(1));

export const sentenceInAddress = () => Number(given().get("sentence")) || null;

const addressOf = (id) => (id ? `#sentence=${id}` : location.pathname);

/** The likeliest first. A bookmark has none, and projects may take turns at one address. */
export const tokens = [
  ...new Set([given().get("token"), tabStore.get("token"), ...(siteStore.get("tokens") ?? [])]),
].filter(Boolean);

if (given().has("token")) {
  tabStore.set("token", tokens[0]);
  siteStore.set("tokens", tokens.slice(0, MOST_TOKENS));
  history.replaceState(null, "", addressOf(sentenceInAddress()));
}

/** It tells the tabs of people without a name apart. */
export const client = tabStore.get("client") ?? Math.random().toString(36).slice(2);
tabStore.set("client", client);

/** Each sentence is a step for Back and Forward, unless it takes the place of a wrong address. */
export function putInAddress(id, isStep) {
  if (id !== sentenceInAddress()) history[isStep ? "pushState" : "replaceState"](null, "", addressOf(id));
}

/** By Back or Forward, or by pasting an address that differs only after `#`. */
export function whenAddressChanges(follow) {
  addEventListener("hashchange", () => (given().has("token") ? location.reload() : follow()));
}
