"""How large a tree may be, in every format."""

# Room for the parse of a sentence at the parser's length limit, within Python's limit on recursion.
MAX_DEPTH = 700  # phrases inside one another, with the root
MAX_WORDS = 10_000

TOO_DEEP = f"the tree is nested more than {MAX_DEPTH} deep"
TOO_LONG = f"the sentence has more than {MAX_WORDS:,} words"
