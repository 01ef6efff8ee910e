"""The kinds of `Chart`, and the choice among them."""
