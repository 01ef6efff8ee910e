"""Trees as files: over the text that they came from, in another format, or as pictures."""
