"""Bring a sentence together with the tree that its file now has."""

from dataclasses import replace
from typing import Literal

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, Sentence, State
from ipp_torch._treebank.editing.decoration_transfer import (
    DecorationTransfer,
    fix_decorated,
    is_decorated,
)
from ipp_torch._treebank.editing.draft import Fixity
from ipp_torch._treebank.editing.proposals import without_proposals
from ipp_torch._treebank.trees.decorations import differs_from_bare
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._treebank.writing.in_place import Original, reads_back_as
from .since_export import continued

Outcome = Literal["unchanged", "updated", "older", "changed", "missing", "removed"]
Version = Literal["project", "file"]


def merged(
    project: Project, sentence: Sentence, base: WholeTree | None, theirs: WholeTree, is_a_copy: bool
) -> tuple[Sentence, Outcome]:
    """`base` is what the file had before, if the sentence came from a file of trees.

    A copy of that file may be an older one, where the file itself can only have been changed.
    """
    if base and base.id and theirs.id and sentence.state.tree.id == base.id != theirs.id:
        renumbered, base = _renumbered(project, sentence, theirs.id), _with_id(base, theirs.id)
        sentence, outcome = merged(project, renumbered, base, theirs, is_a_copy)
        return sentence, "updated" if outcome == "unchanged" else outcome
    ours, current = sentence.state.tree, sentence.with_standing("current")
    if str(ours) == str(theirs):
        is_read_anew = ours.words != theirs.words or (
            theirs.keeps_function_tags > ours.keeps_function_tags
        )
        return (_taking(current, theirs), "updated") if is_read_anew else (current, "unchanged")
    if (
        base
        and str(base) != str(theirs)
        and reads_back_as(Original(sentence.place.original, base.dialect_name), ours, theirs)
    ):
        return current, "unchanged"
    if base is None:
        return _adopted(project, current, theirs)
    if str(base) == str(theirs):
        is_pending = sentence.place.standing == "changed"
        return (sentence, "changed") if is_pending else (current, "unchanged")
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


def without_its_tree(sentence: Sentence, base: WholeTree) -> tuple[Sentence, Outcome]:
    """For a sentence that its file no longer has."""
    if sentence.place.standing in ("removed", "restored"):
        return sentence, "unchanged"
    is_worked_on = sentence.status == "accepted" or str(base) != str(sentence.state.tree)
    if is_worked_on and sentence.status != "deleted":
        return sentence.with_standing("missing"), "missing"
    return sentence.with_standing("removed"), "removed"


def chosen(project: Project, sentence: Sentence, side: Version) -> Sentence:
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


def tree_in_file(project: Project, sentence: Sentence) -> WholeTree:
    source = project.source(sentence.place.source)
    assert source
    original = Original(sentence.place.original, source.dialect)
    return original.read(sentence.state.tree.keeps_function_tags)


def _adopted(project: Project, sentence: Sentence, theirs: WholeTree) -> tuple[Sentence, Outcome]:
    """The sentence came as text, or from a project of format 1, which kept only bare trees."""
    history = project.states(sentence)
    if not sentence.state.has_tree:  # There is nothing to go back to.
        return replace(
            sentence, state=replace(State.imported(theirs), text=sentence.state.text)
        ), "updated"
    is_plain = not any(differs_from_bare(without_proposals(state.tree)[0]) for state in history)
    bare_trees = [(x.tree.words, x.tree.constituents) for x in (history[0], sentence.state)]
    if is_plain and (theirs.words, theirs.constituents) in bare_trees:
        return _decorated(project, sentence, history, theirs)
    if sentence.step == 0 and sentence.status != "accepted":
        return _taking(sentence, theirs), "updated"
    return _since_export(project, sentence, None, theirs)


def _since_export(
    project: Project, sentence: Sentence, base: WholeTree | None, theirs: WholeTree
) -> tuple[Sentence, Outcome]:
    if (tree := continued(project, sentence, base, theirs)) is None:
        return sentence.with_standing("changed"), "changed"
    if tree is sentence.state.tree:
        return sentence, "unchanged"
    # From now on, the file is what the next one is compared with.
    project.query("DELETE FROM exported WHERE sentence = ?", sentence.id)
    return _taking(sentence, tree), "updated"


def _decorated(
    project: Project, sentence: Sentence, history: list[State], theirs: WholeTree
) -> tuple[Sentence, Outcome]:
    """Give every step of a bare history the decorations of the file's tree."""
    has_them_all = True
    for step, state in enumerate(history):
        if not state.has_tree:
            continue
        transfer = DecorationTransfer(theirs, state.draft)
        is_theirs = str(transfer.tree) == str(theirs)
        draft = (
            state.draft.kept_whole()
            if is_theirs
            else fix_decorated(transfer.tree, state.draft, Fixity.KEPT)
        )
        state = replace(state, tree=transfer.tree, draft=draft, suggests=False)
        project.put_state(sentence.id, step, state)
        if step == sentence.step:
            sentence = replace(sentence, state=state)
            lost = set(range(len(theirs.nodes))) - transfer.heirs.keys()
            has_them_all = not any(is_decorated(theirs, number) for number in lost)
    return (sentence, "updated") if has_them_all else (sentence.with_standing("changed"), "changed")


def _renumbered(project: Project, sentence: Sentence, id: str) -> Sentence:
    """A new ID contradicts no edit, and undo must not bring back one that another tree now has."""
    for step, state in enumerate(project.states(sentence)):
        project.put_state(sentence.id, step, replace(state, tree=_with_id(state.tree, id)))
    return replace(sentence, state=project.state(sentence.id, sentence.step))


def _with_id(tree: WholeTree, id: str) -> WholeTree:
    nodes = (n._replace(text=id) if (n.kind, n.label) == ("note", "ID") else n for n in tree.nodes)
    return replace(tree, nodes=tuple(nodes))


def _taking(sentence: Sentence, tree: WholeTree) -> Sentence:
    old = sentence.state
    if sentence.review == "reviewed":
        sentence = replace(sentence, review="")
    return sentence.then(replace(State.imported(tree), corrections=old.corrections, text=old.text))
