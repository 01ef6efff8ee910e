// What the address carries after `#`: an access token on arrival, then the sentence on show.

const given = new URLSearchParams(location.hash.slice(1));

if (given.has("token")) {
  sessionStorage.setItem("token", given.get("token"));
  history.replaceState(null, "", location.pathname);
}

export const token = sessionStorage.getItem("token");
export const requestedSentence = Number(given.get("sentence")) || null;

export const rememberSentence = (id) => history.replaceState(null, "", `#sentence=${id}`);

// Pasting an address that differs only after `#` does not load the page again by itself.
addEventListener("hashchange", () => location.reload());
