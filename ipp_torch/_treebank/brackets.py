"""From a block of brackets to normalised trees, in one pass and without recursion."""

import re
from collections.abc import Iterator

from nltk import Tree

from ipp_torch._treebank.blocks import MAX_DEPTH, ROOT_LABELS, WRAPPER_LABELS, Block
from ipp_torch._treebank.dialects import Dialect, is_punctuation
from ipp_torch._treebank.labels import normalise_label

_QUOTED_CHARACTERS = 50

# ASCII white space only, so that a no-break space stays inside its word.
_TOKEN = re.compile(
    r"""
      \( \s*+ (?P<tag>[^\s()]*+) \s*+ (?P<word>[^\s()]*+) \s*+ (?P<leaf>[^()]*+) \)
    | \( \s*+ (?P<open>[^\s()]*+)
    | (?P<close>\))
    | (?P<stray>[^\s()]++)
    """,
    re.ASCII | re.VERBOSE,
)


class BracketError(Exception):
    """A fault in one block. The reader adds the name of the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def parse_block(
    block: Block, dialect: Dialect, keep_function_tags: bool
) -> Iterator[tuple[Tree | None, int]]:
    """Each tree with the line that it starts on; `None` for a tree that has no words."""
    ancestors: list[tuple[str, list[Tree]]] = []  # Each open bracket's label and left siblings.
    children: list[Tree] = []
    line, tree_offset = block.first_line, 0
    for token in _TOKEN.finditer(block.text):
        if not ancestors and token.lastgroup in ("open", "leaf"):
            line += block.text.count("\n", tree_offset, token.start())
            tree_offset = token.start()
        match token.lastgroup:
            case "open":
                label = token["open"].strip()  # Trees copied from the web have no-break spaces.
                if ancestors and not label:
                    raise BracketError(
                        block.line_at(token.start()),
                        f"a bracket has no label, inside the tree that starts on line {line}",
                    )
                if _depth(ancestors) == MAX_DEPTH:
                    raise BracketError(line, f"the tree is nested more than {MAX_DEPTH} deep")
                ancestors.append((label, children))
                children = []
            case "leaf":
                if leaf := _read_leaf(token, block, dialect, is_whole_tree=not ancestors):
                    children.append(leaf)
            case "close":
                if not ancestors:
                    raise BracketError(line, "the tree has more closing than opening brackets")
                label, siblings = ancestors.pop()
                if children and label not in dialect.metadata_labels:
                    label = normalise_label(dialect.without_index(label), keep_function_tags)
                    siblings.append(Tree(label.rstrip(), children))
                children = siblings
            case _ if token[0].isspace():
                continue
            case _:
                fault = "has no tag" if ancestors else "is outside any tree; trees start with '('"
                raise BracketError(block.line_at(token.start()), f"{_quote(token)} {fault}")
        if not ancestors:
            yield (_with_root(children.pop()) if children else None), line
    if ancestors:
        raise BracketError(line, f"the tree is not closed: it lacks {len(ancestors)} ')'")


def _depth(ancestors: list[tuple[str, list[Tree]]]) -> int:
    """Counting the root that will be added, so that what is read can be written and read again."""
    return len(ancestors) + any(label not in WRAPPER_LABELS for label, _ in ancestors[:1])


def _read_leaf(
    token: re.Match[str], block: Block, dialect: Dialect, is_whole_tree: bool
) -> Tree | None:
    tag = dialect.without_index(token["tag"].strip()).rstrip()
    word, rest = token.group("word", "leaf")
    if tag in dialect.metadata_labels:
        return None
    if not word and is_punctuation(tag):
        if dialect.bare_punctuation:
            return Tree(tag, [tag])
        fault = "has no word; if punctuation is its own tag, use --dialect floresta"
    elif not word:
        fault = "has no word"
    elif rest and not (dialect.lemma_follows_word and len(rest.split()) == 1):
        fault = "has several words under one tag; if the second is a lemma, use --dialect lemmas"
    elif not tag or (tag in ROOT_LABELS and is_whole_tree):
        fault = "has a word without a tag"
    elif dialect.is_empty(tag, word):
        return None
    else:
        return Tree(tag, [dialect.plain_word(word)])
    raise BracketError(block.line_at(token.start()), f"{_quote(token)} {fault}")


def _with_root(tree: Tree) -> Tree:
    """Put exactly one root above the sentence: the file's own, or else TOP."""
    if not tree.label():
        if len(tree) > 1:
            return Tree("TOP", tree)
        tree = tree[0]
    is_root = tree.label() in ROOT_LABELS and isinstance(tree[0], Tree)
    return tree if is_root else Tree("TOP", [tree])


def _quote(token: re.Match[str]) -> str:
    return repr(
        token[0] if len(token[0]) <= _QUOTED_CHARACTERS else f"{token[0][:_QUOTED_CHARACTERS]}..."
    )
