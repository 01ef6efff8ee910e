"""The web annotator: the server, its JSON routes, and the page."""
