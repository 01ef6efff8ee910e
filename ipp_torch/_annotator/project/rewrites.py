"""Run a script over a project. It is one transaction, and a step in each changed sentence."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.editing.proposals import Flag
from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes
from .project import Project
from .records import Json, RefusalError, Sentence, State, to_json
from .settings import tagset_of

_TREES_AT_ONCE = 200

Logged = list[tuple[int, Json]]  # edits, each with its sentence


class Change(NamedTuple):
    sentence: Sentence
    tree: WholeTree

    @property
    def has_other_words(self) -> bool:
        return self.tree.words != self.sentence.state.tree.words


def planned(project: Project, script: Script) -> list[Change]:
    """For every sentence that has a tree, accepted or not."""
    changes, tagset = [], tagset_of(project)
    with_trees = project.sentences_with_trees()
    while some := list(islice(with_trees, _TREES_AT_ONCE)):
        trees, places = [x.state.tree for x in some], [f"sentence {x.id}" for x in some]
        for at, tree in script.changes(trees, places).items():
            if tree is None:
                raise RefusalError(f"The script deletes all of {places[at]}. Delete that by hand.")
            before, after = (
                {name for _, name, _ in tagset.refused_in(x)} for x in (trees[at], tree)
            )
            if after - before:
                raise RefusalError(f"{min(after - before)} is not in the project's tag set.")
            changes.append(Change(some[at], tree))
    return changes


def described(change: Change) -> Json:
    """The smallest phrase that holds all that differs."""
    trees, tops = (change.sentence.state.tree, change.tree), [0, 0]

    def text(side: int, top: int) -> str:
        return format_nodes(trees[side].nodes[at] for at in trees[side].subtree(top))

    while trees[0].nodes[tops[0]][2:4] == trees[1].nodes[tops[1]][2:4]:
        old, new = (tree.children(top) for tree, top in zip(trees, tops, strict=True))
        differing = [[a, b] for a, b in zip(old, new, strict=False) if text(0, a) != text(1, b)]
        if len(old) != len(new) or len(differing) != 1:
            break
        tops = differing[0]
    return {"sentence": change.sentence.id, "before": text(0, tops[0]), "after": text(1, tops[1])}


def digest(changes: Sequence[Change]) -> str:
    return _digest([(each.sentence.id, each.sentence.version, str(each.tree)) for each in changes])


def apply(project: Project, script: Script, changes: Sequence[Change], annotator: str = "") -> None:
    with project.transaction():
        ((number,),) = project.query("SELECT coalesce(max(id), 0) + 1 FROM edits")
        for sentence, tree in changes:
            state = replace(_with_tree(sentence.state, tree), partner=None, author=annotator)
            edit = {"action": "rewrite", "annotator": annotator, "script": script.text}
            edit_text = to_json(edit | {"rewrite": number, "result": _result(sentence.then(state))})
            project.save(
                replace(sentence.then(state).worked_on(), version=sentence.version + 1), edit_text
            )


def undo(project: Project, script: str | None, annotator: str = "") -> tuple[list[int], list[int]]:
    """Take back the latest rewrite that still stands, of this script if one is given.

    Returns the sentences that are as they were, and those that stay since they have changed again.
    """
    with project.transaction():
        sql = "SELECT sentence, edit FROM edits WHERE json_extract(edit, '$.rewrite') ORDER BY id"
        edits = [(id, json.loads(edit)) for id, edit in project.query(sql)]
        undone, kept = list[int](), list[int]()
        for id, edit in _latest_standing(project, edits, script):
            sentence, step = project.sentence(id), edit["result"][0] - 1
            is_as_it_was_left = _result(sentence) == edit["result"]
            (undone if is_as_it_was_left else kept).append(id)
            if is_as_it_was_left:
                sentence = replace(sentence, step=step, state=project.state(id, step))
            # One that is kept has the attempt in its history, so that the next goes further back.
            cause = {"action": "undo", "annotator": annotator, "rewrite": edit["rewrite"]}
            project.save(
                replace(sentence, version=sentence.version + 1),
                to_json(cause | {"kept": not is_as_it_was_left}),
            )
    return undone, kept


def _latest_standing(project: Project, edits: Logged, script: str | None) -> Logged:
    """A rewrite that was taken back in part stands again once a sentence is as it left it."""
    undone = {(id, x["rewrite"]) for id, x in edits if x["action"] == "undo" and not x["kept"]}
    tried = {x["rewrite"] for _, x in edits if x["action"] == "undo"}
    left = [
        (id, edit)
        for id, edit in edits
        if edit["action"] == "rewrite" and (id, edit["rewrite"]) not in undone
        if script is None or script.split() == edit["script"].split()
    ]
    for id, edit in reversed(left):
        if edit["rewrite"] not in tried or _result(project.sentence(id)) == edit["result"]:
            return [each for each in left if each[1]["rewrite"] == edit["rewrite"]]
    raise RefusalError("There is no such change to take back.")


def _result(sentence: Sentence) -> list[int | str]:
    return [sentence.step, _digest(str(sentence.state.tree))]


def _digest(value: object) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:16]


def _with_tree(state: State, tree: WholeTree) -> State:
    """What the script has made is fixed. What it has left is held as it was."""
    old, matches = state.tree, match_nodes(state.tree, tree)
    same = {at: was for at, was in matches.items() if tree.nodes[at][1:4] == old.nodes[was][1:4]}
    items, nodes = dict(zip(old.bare_nodes, state.draft.items, strict=True)), list(tree.nodes)
    for at, was in matches.items():
        kept = old.nodes[was].flags & (-1 if at in same else Flag.PROPOSED_NODE.value)
        nodes[at] = nodes[at]._replace(flags=kept * (nodes[at].kind == old.nodes[was].kind))
    new_items = [
        items[same[at]]._replace(constituent=each) if at in same else Item(each, Fixity.KEPT, True)
        for at, each in zip(tree.bare_nodes, tree.constituents, strict=True)
    ]
    is_reworded = tree.words != old.words
    draft = Draft(tree.words, tuple(new_items), frozenset() if is_reworded else state.draft.vetoes)
    return replace(state, tree=replace(tree, nodes=tuple(nodes)), draft=draft)
