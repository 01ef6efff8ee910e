"""The CYK chart. It knows symbols and labels by number, and nothing of words or files."""
