"""From sentences to trees: in bulk, as distributions, or one correction at a time."""
