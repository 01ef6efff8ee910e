"""A function tag or an empty element that is new to a project may be a slip, like a new label."""

from itertools import chain

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, StoredSentence
from ipp_torch._treebank.spelling import EMPTY_TAG, MarkedLabel
from ipp_torch._treebank.trees.decorations import split_element
from ipp_torch._treebank.trees.whole import WholeTree

_TREES_SEARCHED = 200


def check_nothing_is_new(
    tree: WholeTree, before: StoredSentence, project: Project, assistant: Assistant
) -> None:
    """Refuse a tree with a decoration that neither the models nor the project's trees have."""
    new = [
        f"{kind} {name!r}"
        for kind, name in sorted(_names_in(tree) - _names_in(before.state.tree))
        if not (_is_known(kind, name, assistant) or _is_in_use(kind, name, project))
    ]
    if new:
        raise RefusalError(f"The project has no {' and no '.join(new)} yet.", "new_label")


def _is_in_use(kind: str, name: str, project: Project) -> bool:
    # Most trees that have a tag's letters have them in a word, and so the hyphen helps.
    text = f"-{name}" if kind == "function tag" else name
    return any((kind, name) in _names_in(x) for x in project.trees_with(text, _TREES_SEARCHED))


def _names_in(tree: WholeTree) -> set[tuple[str, str]]:
    """Return the kind and name of all that the tree has beyond its bare tree."""
    names = set()
    for number, node in enumerate(tree.nodes):
        if node.kind in ("phrase", "empty") and node.label not in (node.bare, EMPTY_TAG):
            label = tree.marked_label(number)
            functions = {*label.functions} - {*MarkedLabel.of(node.bare).functions}
            names |= {("function tag", each) for each in functions}
            if node.kind == "empty":
                names.add(("phrase label", label.name))
        if node.kind == "empty" and node.text:
            names.add(("empty element", split_element(node.text)[0]))
    return names


def _is_known(kind: str, name: str, assistant: Assistant) -> bool:
    """Whether the tag set or the models have the name."""
    labels = assistant.labels()
    if kind == "function tag" and labels.tagset.has(name, "function"):
        return True
    if kind == "phrase label" and (labels.are_few or labels.knows(name, is_tag=False)):
        return True
    enricher = assistant.suggester.enricher
    if enricher is None:
        return False
    learnt = set(chain.from_iterable(enricher.functions.answers))
    for _, label, element in chain.from_iterable(enricher.gaps.answers):
        learnt |= {element, MarkedLabel.of(label).name, *MarkedLabel.of(label).functions}
    return name in learnt
