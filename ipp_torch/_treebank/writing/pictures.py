"""A tree as a picture, whose labels and words stay text."""

import re
from dataclasses import dataclass

import svgling
from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.nltk_trees import build_tree, to_nltk
from ipp_torch._treebank.spelling import BRACKETS, ROOT_LABELS
from ipp_torch._treebank.trees.whole import WholeTree

_IN_LATEX = {each: f"\\{each}" for each in "{}$&#%_"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "\N{NO-BREAK SPACE}": "~",
    "\N{NON-BREAKING HYPHEN}": "-",
}
_MOST_DEPTH = 150  # The layout is recursive.


@dataclass(frozen=True, repr=False)
class Picture:
    """A tree as the text of an SVG file, which a notebook shows, and for LaTeX's `forest`."""

    svg: str
    latex: str

    def _repr_svg_(self) -> str:
        return self.svg


def draw(tree: Tree) -> Picture:
    """Draw a tree. A root with no label and one child is left out.

    Args:
        tree: Any `nltk.Tree`, bare or whole.

    Returns:
        A picture that a notebook shows. Its `svg` and its `latex` are the text of such a file.

    Raises:
        InputError: It is no tree, or it is over 150 deep.
    """
    if not isinstance(tree, Tree):
        raise InputError(f"expected a tree, and found {repr(tree)[:50]}")
    if not tree.label() and len(tree) == 1 and isinstance(tree[0], Tree):
        tree = tree[0]
    shown = _shown(tree, 0)
    layout = svgling.draw_tree(shown, leaf_nodes_align=True, average_glyph_width=1.7)
    svg = layout.get_svg().tostring()
    return Picture(f"{svg}\n", f"\\begin{{forest}}\n{_forest(shown, 0)}\n\\end{{forest}}\n")


def picture_of(tree: WholeTree, is_whole: bool) -> Picture:
    """Draw a tree without lemmas, attributes or notes, and without a root over one child."""
    if is_whole:
        shown = tree.dialect.shown_label
        nodes = tuple(
            node._replace(label=shown(node.label), text=node.text and (node.word or node.text))
            for node in tree.written()
            if node.kind != "note"
        )
        top = to_nltk(WholeTree(nodes))
    else:
        top = build_tree(tree.root, tree.words, tree.constituents)
    return draw(Tree("", top) if top.label() in ROOT_LABELS and len(top) == 1 else top)


def _shown(node: Tree | str, depth: int) -> Tree | str:
    if depth > _MOST_DEPTH:
        raise InputError(f"a tree that is over {_MOST_DEPTH} deep cannot be drawn")
    text = str(node.label() if isinstance(node, Tree) else node)
    text = re.sub("[\0-\x1f\x7f\ufffe\uffff]", "?", text)  # These cannot be printed.
    if isinstance(node, Tree):
        return Tree(text, [_shown(each, depth + 1) for each in node])
    return re.sub("|".join(BRACKETS), lambda found: BRACKETS[found[0]], text)


def _forest(node: Tree | str, depth: int) -> str:
    text = node.label() if isinstance(node, Tree) else node
    text = "".join(_IN_LATEX.get(each, each) for each in text)
    text = re.sub("-(?=-)|[!?](?=`)", r"\g<0>{}", text)  # These would make ligatures.
    # Braces keep square brackets, commas and signs of equality from being read as forest's own.
    label = "{" + text + "}"
    if not isinstance(node, Tree):
        return f"[{label}, tier=word]"
    gap = "\n" + "  " * (depth + 1) if any(isinstance(each, Tree) for each in node) else " "
    return f"[{label}{''.join(gap + _forest(each, depth + 1) for each in node)}]"
