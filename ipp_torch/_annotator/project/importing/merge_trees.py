"""Bring a sentence together with the tree that its file now has."""

from collections import Counter
from dataclasses import replace
from typing import Literal

from ipp_torch._annotator.project.known_files import exported_trees, forget_exports
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, SentenceState, StoredSentence
from ipp_torch._treebank.editing.decoration_transfer import (
    DecorationTransfer,
    fix_decorated,
    is_decorated,
)
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.editing.proposals import without_proposals
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.trees.decorations import differs_from_bare
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._treebank.writing.in_place import OriginalText, reads_back_as

MergeOutcome = Literal["unchanged", "updated", "older", "changed", "missing", "removed"]
Merged = tuple[StoredSentence, MergeOutcome]
ConflictSide = Literal["project", "file"]
Nodes = Counter[tuple[tuple[int, int], str, str]]  # span, label and text


def merged(
    project: Project,
    sentence: StoredSentence,
    base: WholeTree | None,
    theirs: WholeTree,
    is_a_copy: bool,
) -> Merged:
    """Return the sentence after its file's tree, `theirs`, is taken in, and what happened.

    `base` is what the file had before, if the sentence came from a file of trees. A copy of that
    file may be an older one, where the file itself can only have been changed.
    """
    if base and base.id and theirs.id and sentence.state.tree.id == base.id != theirs.id:
        renumbered = _renumbered(project, sentence, theirs.id)
        base = _with_id(base, theirs.id)
        sentence, outcome = merged(project, renumbered, base, theirs, is_a_copy)
        return sentence, "updated" if outcome == "unchanged" else outcome
    ours = sentence.state.tree
    current = sentence.with_standing("current")
    if str(ours) == str(theirs):
        gains_function_tags = theirs.keeps_function_tags and not ours.keeps_function_tags
        is_read_anew = ours.words != theirs.words or gains_function_tags
        return (_taking(current, theirs), "updated") if is_read_anew else (current, "unchanged")
    if base is None:
        return _adopted(project, current, theirs)
    if str(base) == str(theirs):
        is_pending = sentence.place.standing == "changed"
        return (sentence, "changed") if is_pending else (current, "unchanged")
    if reads_back_as(OriginalText(sentence.place.original, base.dialect_name), ours, theirs):
        return current, "unchanged"
    is_unedited = str(base) == str(ours) and sentence.status != "deleted"
    if is_a_copy or not is_unedited:
        history = project.states(sentence)
        if str(theirs) in (str(state.tree) for state in history):
            return current, "older"
    if is_unedited:
        return _taking(current, theirs), "updated"
    if is_a_copy:
        return _since_export(project, current, base, theirs)
    return sentence.with_standing("changed"), "changed"


def without_its_tree(sentence: StoredSentence, base: WholeTree) -> Merged:
    """Return what becomes of a sentence that its file no longer has."""
    if sentence.place.standing in ("removed", "restored"):
        return sentence, "unchanged"
    is_worked_on = sentence.status == "accepted" or str(base) != str(sentence.state.tree)
    if is_worked_on and sentence.status != "deleted":
        return sentence.with_standing("missing"), "missing"
    return sentence.with_standing("removed"), "removed"


def chosen(project: Project, sentence: StoredSentence, side: ConflictSide) -> StoredSentence:
    """Settle a conflict. Taking the file's tree is a step, so undo brings the project's back."""
    if sentence.place.standing == "current":
        raise RefusalError("This sentence is not in conflict with its file.")
    if sentence.place.standing != "changed":
        return sentence.with_standing("removed" if side == "file" else "restored")
    sentence = sentence.with_standing("current")
    if side == "project":
        return sentence
    sentence = sentence.restored() if sentence.status == "deleted" else sentence
    return _taking(sentence, tree_in_file(project, sentence))


def tree_in_file(project: Project, sentence: StoredSentence) -> WholeTree:
    source = project.source(sentence.place.source)
    assert source
    original = OriginalText(sentence.place.original, source.dialect)
    return original.read(sentence.state.tree.keeps_function_tags)


def _adopted(project: Project, sentence: StoredSentence, theirs: WholeTree) -> Merged:
    """Give a file's tree to a sentence that came as text, or bare from a project of format 1."""
    history = project.states(sentence)
    if not sentence.state.has_tree:  # There is nothing to go back to.
        state = replace(SentenceState.imported(theirs), text=sentence.state.text)
        return replace(sentence, state=state), "updated"
    is_plain = not any(differs_from_bare(without_proposals(state.tree)[0]) for state in history)
    bare_trees = [(x.tree.words, x.tree.constituents) for x in (history[0], sentence.state)]
    if is_plain and (theirs.words, theirs.constituents) in bare_trees:
        return _decorated(project, sentence, history, theirs)
    if sentence.step == 0 and sentence.status != "accepted":
        return _taking(sentence, theirs), "updated"
    return _since_export(project, sentence, None, theirs)


def _since_export(
    project: Project, sentence: StoredSentence, base: WholeTree | None, theirs: WholeTree
) -> Merged:
    if (tree := _continued(project, sentence, base, theirs)) is None:
        return sentence.with_standing("changed"), "changed"
    if tree is sentence.state.tree:
        return sentence, "unchanged"
    # From now on, the file is what the next one is compared with.
    forget_exports(project, sentence.id)
    return _taking(sentence, tree), "updated"


def _decorated(
    project: Project, sentence: StoredSentence, history: list[SentenceState], theirs: WholeTree
) -> Merged:
    """Give every step of a bare history the decorations of the file's tree."""
    has_them_all = True
    for step, state in enumerate(history):
        if not state.has_tree:
            continue
        transfer = DecorationTransfer(theirs, state.draft)
        if str(transfer.tree) == str(theirs):
            draft = state.draft.kept_whole()
        else:
            draft = fix_decorated(transfer.tree, state.draft, Fixity.KEPT)
        state = replace(state, tree=transfer.tree, draft=draft, suggests=False)
        project.put_state(sentence.id, step, state)
        if step == sentence.step:
            sentence = replace(sentence, state=state)
            lost = set(range(len(theirs.nodes))) - transfer.heirs.keys()
            has_them_all = not any(is_decorated(theirs, number) for number in lost)
    return (sentence, "updated") if has_them_all else (sentence.with_standing("changed"), "changed")


def _renumbered(project: Project, sentence: StoredSentence, id: str) -> StoredSentence:
    """Give every step the new ID, so that undo cannot bring back one that another tree has."""
    for step, state in enumerate(project.states(sentence)):
        project.put_state(sentence.id, step, replace(state, tree=_with_id(state.tree, id)))
    return project.at_step(sentence, sentence.step)


def _with_id(tree: WholeTree, id: str) -> WholeTree:
    nodes = (n._replace(text=id) if (n.kind, n.label) == ("note", "ID") else n for n in tree.nodes)
    return replace(tree, nodes=tuple(nodes))


def _taking(sentence: StoredSentence, tree: WholeTree) -> StoredSentence:
    """Add a file's tree as the sentence's next step, which no one has reviewed."""
    if sentence.review == "reviewed":
        sentence = replace(sentence, review="")
    old = sentence.state
    state = replace(SentenceState.imported(tree), corrections=old.corrections, text=old.text)
    return sentence.then(state)


def _continued(
    project: Project, sentence: StoredSentence, base: WholeTree | None, theirs: WholeTree
) -> WholeTree | None:
    """Return the tree to go on with, for a file that was exported and perhaps changed since.

    None means that the project has changed too, or that the file may stem from another version.
    """
    ours = sentence.state.tree
    texts = exported_trees(project, sentence.id, is_bare=False)
    bare_exports = exported_trees(project, sentence.id, is_bare=True)
    is_bare = bool(bare_exports) and not differs_from_bare(theirs)
    if is_bare or not differs_from_bare(ours):
        texts |= bare_exports
    if str(ours) not in texts or sentence.status == "deleted":
        return None
    others = [
        parse_tree(text, ours.dialect_name, ours.keeps_function_tags)
        for text in texts - {str(ours)}
    ]
    own = _nodes(ours, is_bare)
    new = _nodes(theirs, is_bare)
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
    """Count each span, label and text in a tree, or in its bare tree, to compare two versions."""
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
