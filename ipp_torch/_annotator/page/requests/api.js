// The server's JSON API.

import { annotatorName, client, tokens } from "../state/state.js";

/** The message is for the annotator, and `code` and `details` for the page. */
export class Refusal extends Error {
  constructor(message, code = "impossible", /** @type {any} */ details = {}) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

export const get = async (path, query) => (await request(path, query)).json();

/** Fetch a file's content, and the name that the server gives it, if any. */
export async function download(path, query) {
  const response = await request(path, query);
  const [, name] = response.headers.get("Content-Disposition")?.split("UTF-8''") ?? [];
  return { content: await response.blob(), name: name && decodeURIComponent(name) };
}

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, {}, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

/** Send a text or a file to be added. */
export async function upload(query, body) {
  return (await request("texts", query, { method: "POST", body })).json();
}

const authorisedBy = (token) => (token ? { Authorization: `Bearer ${token}` } : {});

/** The first known token that the server takes. The last one needs no trial. */
async function findToken() {
  for (const token of tokens.slice(0, -1)) {
    const response = await fetch("api/project", { headers: authorisedBy(token) }).catch(() => null);
    if (response?.status !== 401) return token;
  }
  return tokens.at(-1);
}

// The token is chosen once, so that an open page never edits another project that takes its address.
const ownToken = findToken();

async function request(path, query = {}, options = {}) {
  const headers = { ...options.headers, ...authorisedBy(await ownToken) };
  const person = { annotator: annotatorName(), client };
  const address = `api/${path}?${new URLSearchParams({ ...query, ...person })}`;
  const response = await fetch(address, { ...options, headers }).catch(() => {
    throw new Refusal("The server does not answer. The tree on show is saved.", "offline");
  });
  if (response.ok) return response;
  const { error, code, ...details } = await response.json().catch(() => ({}));
  const message = error ?? `The server failed (status ${response.status}).`;
  throw new Refusal(message, code ?? "server", details);
}

/** Keep a sentence from being handed to others, or with 0 give it up, even as the tab closes. */
export async function hold(sentence) {
  return (await request("hold", { sentence }, { method: "POST", keepalive: true })).json();
}
