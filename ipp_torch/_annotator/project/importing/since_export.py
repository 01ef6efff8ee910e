"""A file that was exported, changed and imported again follows on from what was exported."""

from collections import Counter

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Sentence
from ipp_torch._treebank.editing.decoration_transfer import DecorationTransfer, is_decorated
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.reading.brackets import parse_tree
from ipp_torch._treebank.trees.decorations import differs_from_bare
from ipp_torch._treebank.trees.whole import WholeTree

Nodes = Counter[tuple[tuple[int, int], str, str]]  # span, label and text


def continued(
    project: Project, sentence: Sentence, base: WholeTree | None, theirs: WholeTree
) -> WholeTree | None:
    """The tree to go on with, which may be the project's own. None if the project has changed it
    since, or if the file may stem from another version."""
    ours = sentence.state.tree
    sql = "SELECT is_bare, tree FROM exported WHERE sentence = ? ORDER BY is_bare"
    rows = project.query(sql, sentence.id)
    is_bare = any(flag for flag, _ in rows) and not differs_from_bare(theirs)
    texts = {text for flag, text in rows if is_bare or not flag or not differs_from_bare(ours)}
    if str(ours) not in texts or sentence.status == "deleted":
        return None
    others = [
        parse_tree(text, ours.dialect_name, ours.keeps_function_tags)
        for text in texts - {str(ours)}
    ]
    own, new = _nodes(ours, is_bare), _nodes(theirs, is_bare)
    if own == new:
        return ours
    if any(_goes_back(own, new, _nodes(x, is_bare)) for x in filter(None, [base, *others])):
        return None
    if not (is_bare and differs_from_bare(ours)):
        return theirs
    transfer = DecorationTransfer(ours, Draft.of(theirs.words, theirs.constituents, Fixity.KEPT))
    lost = set(range(len(ours.nodes))) - transfer.heirs.keys()
    return None if any(is_decorated(ours, number) for number in lost) else transfer.tree


def _nodes(tree: WholeTree, is_bare: bool) -> Nodes:
    if is_bare:
        return Counter(
            ((start, end), label, tree.words[start] if is_tag else "")
            for label, start, end, is_tag in tree.constituents
        )
    nodes = zip(tree.spans, tree.nodes, strict=True)
    return Counter((span, x.label, x.text) for span, x in nodes if x.kind != "root")


def _goes_back(ours: Nodes, theirs: Nodes, other: Nodes) -> bool:
    """Whether they have a node of the other version that we removed, or lack one that we added."""
    return bool((other - ours) & (theirs - ours) or (ours - other) & (ours - theirs))
