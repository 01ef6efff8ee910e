"""From what a user calls a treebank to its whole trees, each with its place in a file."""
