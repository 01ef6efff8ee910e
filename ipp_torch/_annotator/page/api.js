// The server's JSON API.

import { token } from "./address.js";

/** The message is for the annotator, and `code` for the page. */
export class Refusal extends Error {
  constructor(message, code = "impossible") {
    super(message);
    this.code = code;
  }
}

export const get = async (path, query) => (await request(path, query)).json();

export const download = async (path, query) => (await request(path, query)).blob();

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, {}, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

async function request(path, query = {}, options = {}) {
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const address = `api/${path}?${new URLSearchParams(query)}`;
  const response = await fetch(address, { ...options, headers }).catch(() => {
    throw new Refusal("The server does not answer. The tree on show is saved.", "offline");
  });
  if (response.ok) return response;
  const { error, code } = await response.json().catch(() => ({}));
  throw new Refusal(error ?? `The server failed (status ${response.status}).`, code ?? "server");
}
