"""Run a script over a project. It is one transaction, and a step in each changed sentence."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.editing.proposals import Flag
from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import Node, WholeTree, format_nodes
from .history import edits_by_rules, last_edit_id
from .project import Project
from .records import Json, RefusalError, SentenceState, StoredSentence, to_json

_TREES_AT_ONCE = 200


class RewrittenTree(NamedTuple):
    sentence: StoredSentence
    tree: WholeTree

    @property
    def has_other_words(self) -> bool:
        return self.tree.words != self.sentence.state.tree.words


def planned(project: Project, script: Script) -> list[RewrittenTree]:
    """Return what a script would change, in all the trees, accepted or not."""
    tagset = project.tagset()
    with_trees = project.sentences_with_trees()
    changes = []
    while some := list(islice(with_trees, _TREES_AT_ONCE)):
        trees = [each.state.tree for each in some]
        places = [f"sentence {each.id}" for each in some]
        for at, tree in script.changes(trees, places).items():
            if tree is None:
                raise RefusalError(f"The script deletes all of {places[at]}. Delete that by hand.")
            refused = {name for _, name, _ in tagset.refused_in(tree)}
            refused -= {name for _, name, _ in tagset.refused_in(trees[at])}
            if refused:
                raise RefusalError(f"{min(refused)} is not in the project's tag set.")
            changes.append(RewrittenTree(some[at], tree))
    return changes


def described(change: RewrittenTree) -> Json:
    """Return the smallest phrase that holds all that differs, before and after."""
    old = change.sentence.state.tree
    new = change.tree

    def text(tree: WholeTree, top: int) -> str:
        return format_nodes(tree.nodes[at] for at in tree.subtree(top))

    was = now = 0
    while _written(old.nodes[was]) == _written(new.nodes[now]):
        children = zip(old.children(was), new.children(now), strict=False)
        differing = [(a, b) for a, b in children if text(old, a) != text(new, b)]
        if len(old.children(was)) != len(new.children(now)) or len(differing) != 1:
            break
        was, now = differing[0]
    return {"sentence": change.sentence.id, "before": text(old, was), "after": text(new, now)}


def digest(changes: Sequence[RewrittenTree]) -> str:
    return _digest([(each.sentence.id, each.sentence.version, str(each.tree)) for each in changes])


def apply(
    project: Project, script: Script, changes: Sequence[RewrittenTree], annotator: str = ""
) -> None:
    with project.transaction():
        number = last_edit_id(project) + 1
        edit = {"action": "rewrite", "annotator": annotator, "script": script.text}
        for sentence, tree in changes:
            state = replace(_with_tree(sentence.state, tree), partner=None, author=annotator)
            after = sentence.then(state).in_conflict_if_lost()
            project.save(after, dict(edit, rewrite=number, result=_result(after)))


def undo(project: Project, script: str | None, annotator: str = "") -> tuple[list[int], list[int]]:
    """Take back the latest rewrite that still stands, of this script if one is given.

    Returns the sentences that are as they were, and those that stay since they have changed again.
    """
    undone = []
    kept = []
    with project.transaction():
        for id, edit in _latest_standing(project, script):
            sentence = project.sentence(id)
            has_changed = _result(sentence) != edit["result"]
            if has_changed:
                kept.append(id)
            else:
                undone.append(id)
                sentence = project.at_step(sentence, sentence.step - 1)
            # One that is kept has the attempt in its history, so that the next goes further back.
            cause = {"action": "undo", "annotator": annotator, "rewrite": edit["rewrite"]}
            project.save(sentence, dict(cause, kept=has_changed))
    return undone, kept


def _latest_standing(project: Project, script: str | None) -> list[tuple[int, Json]]:
    """Return the sentences and edits of the latest rewrite that can still be taken back."""
    edits = edits_by_rules(project)
    undone = {(id, x["rewrite"]) for id, x in edits if x["action"] == "undo" and not x["kept"]}
    tried = {x["rewrite"] for _, x in edits if x["action"] == "undo"}
    left = [
        (id, edit)
        for id, edit in edits
        if edit["action"] == "rewrite" and (id, edit["rewrite"]) not in undone
        if script is None or script.split() == edit["script"].split()
    ]
    for id, edit in reversed(left):
        # A rewrite that was taken back in part stands again once a sentence is as it left it.
        if edit["rewrite"] not in tried or _result(project.sentence(id)) == edit["result"]:
            return [(id, each) for id, each in left if each["rewrite"] == edit["rewrite"]]
    raise RefusalError("There is no such change to take back.")


def _result(sentence: StoredSentence) -> list[int | str]:
    """Return what tells whether a sentence is still as a rewrite left it."""
    return [sentence.step, _digest(str(sentence.state.tree))]


def _written(node: Node) -> tuple[str, str]:
    return node.label, node.text


def _digest(value: object) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:16]


def _with_tree(state: SentenceState, tree: WholeTree) -> SentenceState:
    """Put a rewritten tree into a state. New nodes are fixed, and the others held as they were."""
    old = state.tree
    old_items = dict(zip(old.bare_nodes, state.draft.items, strict=True))
    nodes = list(tree.nodes)
    unchanged = {}
    for at, was in match_nodes(old, tree).items():
        flags = old.nodes[was].flags
        if nodes[at].kind != old.nodes[was].kind:
            flags = 0
        elif _written(nodes[at]) != _written(old.nodes[was]):
            flags &= Flag.PROPOSED_NODE.value
        else:
            unchanged[at] = was
        nodes[at] = nodes[at]._replace(flags=flags)
    new_items = []
    for at, constituent in zip(tree.bare_nodes, tree.constituents, strict=True):
        if at in unchanged:
            new_items.append(old_items[unchanged[at]]._replace(constituent=constituent))
        else:
            new_items.append(Item(constituent, Fixity.KEPT, is_attached=True))
    is_reworded = tree.words != old.words
    draft = Draft(tree.words, tuple(new_items), frozenset() if is_reworded else state.draft.vetoes)
    return replace(state, tree=replace(tree, nodes=tuple(nodes)), draft=draft)
