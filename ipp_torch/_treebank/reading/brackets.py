"""From brackets to whole trees, in one pass and without recursion."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ipp_torch._treebank.reading.blocks import MAX_DEPTH, ROOT_LABELS, WRAPPER_LABELS
from ipp_torch._treebank.trees.dialects import Dialect, dialect_named, is_punctuation
from ipp_torch._treebank.trees.whole import Kind, Node, WholeTree, deeper

ROOT_NAMES = {*ROOT_LABELS, "S1", "VROOT"}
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
    """A fault at an offset in the text. The reader adds the name of the file and the line."""

    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset


class Found(NamedTuple):
    tree: WholeTree
    start: int
    end: int


def parse_trees(
    text: str,
    dialect_name: str,
    keep_function_tags: bool = False,
    first_line: int = 1,
    start: int = 0,
) -> Iterator[Found]:
    """Each tree with its place in the text, also those that have no words."""
    dialect = dialect_named(dialect_name)
    nodes: list[Node] = []
    unclosed: list[tuple[int, int]] = []  # each with the number of words before it
    words = 0
    note_depth = None  # of the metadata that is open
    for token in _TOKEN.finditer(text, start):
        if not unclosed and token.lastgroup in ("open", "leaf"):
            start, nodes = token.start(), []
        match token.lastgroup:
            case "open":
                label = token["open"].strip()  # Trees copied from the web have no-break spaces.
                if unclosed and not label:
                    line = first_line + text.count("\n", 0, start)
                    cause = f"a bracket has no label, inside the tree that starts on line {line}"
                    raise BracketError(token.start(), cause)
                # The root that is added counts, so that what is read can be written and read again.
                if unclosed and len(unclosed) + (nodes[0].label not in WRAPPER_LABELS) == MAX_DEPTH:
                    raise BracketError(start, f"the tree is nested more than {MAX_DEPTH} deep")
                if note_depth is None and dialect.is_note(label):
                    note_depth = len(unclosed)
                kind: Kind = "phrase" if note_depth is None else "note"
                bare = dialect.bare_label(label, False, keep_function_tags) * (note_depth is None)
                unclosed.append((len(nodes), words))
                nodes.append(Node(len(unclosed) - 1, kind, label, "", bare))
            case "leaf":
                leaf = _read_leaf(token, dialect, len(unclosed))
                if note_depth is not None:
                    leaf = Node(leaf.depth, "note", leaf.label, leaf.text)
                words += leaf.kind == "tag"
                nodes.append(leaf)
            case "close":
                if not unclosed:
                    raise BracketError(start, "the tree has more closing than opening brackets")
                number, words_before = unclosed.pop()
                if note_depth == len(unclosed):
                    note_depth = None
                elif words == words_before and note_depth is None:
                    nodes[number] = Node(len(unclosed), "empty", nodes[number].label)
            case _ if token[0].isspace():
                continue
            case _:
                fault = "has no tag" if unclosed else "is outside any tree; trees start with '('"
                raise BracketError(token.start(), f"{_quote(token)} {fault}")
        if not unclosed:
            rooted, has_root = _with_root(nodes, dialect)
            tree = WholeTree(rooted, dialect_name, keep_function_tags, has_root)
            yield Found(tree, start, token.end())
    if unclosed:
        raise BracketError(start, f"the tree is not closed: it lacks {len(unclosed)} ')'")


def _read_leaf(token: re.Match[str], dialect: Dialect, depth: int) -> Node:
    label, word, rest = token.group("tag", "word", "leaf")
    label, text = label.strip(), " ".join([word, *rest.split()]) if rest else word
    tag = dialect.bare_label(label, True, False)
    if dialect.is_note(tag, text):
        return Node(depth, "note", label, text)
    if not word and is_punctuation(tag) and dialect.bare_punctuation:
        return Node(depth, "tag", label, "", tag, tag)
    if not word:
        fault = "has no word"
    elif rest and not (dialect.lemma_follows_word and len(rest.split()) == 1):
        fault = "has several words under one tag"
    elif not tag or (tag in ROOT_LABELS and not depth):
        fault = "has a word without a tag"
    elif dialect.is_empty(tag, word):
        return Node(depth, "empty", label, text)
    else:
        return Node(depth, "tag", label, text, tag, dialect.split_word(word)[0])
    raise BracketError(token.start(), f"{_quote(token)} {fault}")


def _with_root(nodes: list[Node], dialect: Dialect) -> tuple[tuple[Node, ...], bool]:
    """Mark the file's own root, or add one. `( (ROOT ...))` has two, of which one has a name."""
    top = nodes[0]
    if top.kind == "phrase" and top.label == dialect.root and top.bare not in ROOT_LABELS:
        return (top._replace(kind="root", bare=""), *nodes[1:]), True
    if top.label and not (top.kind == "phrase" and top.bare in ROOT_LABELS):
        label = "TOP" * dialect.roles_come_first  # Sinica cannot write a bracket without one.
        return (Node(0, "root", label), *deeper(nodes, 1)), False
    nodes[0] = top._replace(kind="root")
    if not top.label:
        spoken = [at for at, node in enumerate(nodes) if node.depth == 1 and node.is_bare]
        if len(spoken) == 1 and (only := nodes[spoken[0]]).bare in ROOT_NAMES and not only.is_leaf:
            bare = only.bare if only.bare in ROOT_LABELS else ""
            nodes[spoken[0]] = only._replace(kind="root", bare=bare)
    return tuple(nodes), True


def _quote(token: re.Match[str]) -> str:
    return repr(
        token[0] if len(token[0]) <= _QUOTED_CHARACTERS else f"{token[0][:_QUOTED_CHARACTERS]}..."
    )
