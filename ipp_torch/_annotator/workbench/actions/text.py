"""The actions that take typed text: a sentence's words, or its whole tree in brackets."""

from dataclasses import replace
from typing import Literal

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.records import RefusalError, SentenceState
from ipp_torch._annotator.workbench.responses import describe_removed
from ipp_torch._treebank.editing.bare_edits import forget_after, reword
from ipp_torch._treebank.editing.decoration_edits import check_reads_back
from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.reading.tree_arrays import parse_trees
from ipp_torch._treebank.text.words import split_words, tokenize
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import WholeTree
from .base import EditContext, Revision, SomeText, TreeEdit, decided_part
from .constituents import FixedPart, KeepsIfAsked


def words_in(text: str, assistant: Assistant, is_raw: bool = False) -> list[str]:
    words = (tokenize if is_raw else split_words)(text.replace("\0", ""))
    if not words:
        raise RefusalError("A sentence needs one or more words.")
    assistant.check_limits(words)
    return words


class SetWords(KeepsIfAsked):
    needs_a_tree = False
    is_a_correction = False

    action: Literal["words"]
    text: SomeText

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        if state.has_tree:
            return super().revise(state, context)
        words = words_in(self.text, context.assistant)
        return Revision(state.with_words(words))

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        words = words_in(self.text, assistant)
        draft = state.draft
        if self.keeps:
            return FixedPart(reword(draft, words))
        if len(words) != len(draft.words):
            return FixedPart(Draft(words))
        draft = draft if state.is_imported else forget_after(draft, draft.given)
        return FixedPart(replace(draft.keeping(draft.numbered()), words=words))


class SetBrackets(TreeEdit):
    """Replace the whole tree. All of it is then fixed, and what is new in it is vouched for."""

    action: Literal["brackets"]
    text: SomeText

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        old = decided_part(state).tree
        tree = _read_one_tree(self.text.replace("\0", ""), old)
        matches = match_nodes(old, tree)
        nodes = list(tree.nodes)
        for at, was in matches.items():
            if (nodes[at].kind, nodes[at].label) == (old.nodes[was].kind, old.nodes[was].label):
                nodes[at] = nodes[at]._replace(bare=old.nodes[was].bare)
        tree = replace(tree, nodes=tuple(nodes))
        check_reads_back(tree)

        labels = context.assistant.labels()
        old_items = dict(zip(old.bare_nodes, state.draft.items, strict=True))
        items = []
        for number, constituent in zip(tree.bare_nodes, tree.constituents, strict=True):
            labels.check(constituent.label, bool(constituent.is_tag), old, self.confirm)
            before = old_items.get(matches.get(number, -1))
            fixity = Fixity.VOUCHED
            if before and before.constituent.label == constituent.label:
                fixity = max(before.fixity, Fixity.KEPT)
            items.append(Item(constituent, fixity, is_attached=True))
        if (tree.words, tree.constituents) != (old.words, old.constituents):
            state = replace(state, corrections=state.corrections + 1)
        state = replace(state, tree=tree, draft=Draft(tree.words, tuple(items)), suggests=False)
        gone = [at for at, item in old_items.items() if item.fixity and at not in matches.values()]
        return Revision(state, removed=describe_removed(old, gone))


def _read_one_tree(text: str, like: WholeTree) -> WholeTree:
    try:
        found = parse_trees(text, like.dialect_name, like.keeps_function_tags)
        if len(found) > 1:
            message = "the tree has ended before this, with a ')' too early"
            raise BracketError(found[1].start, message)
        if not found or not found[0].tree.words:
            raise BracketError(0, "a tree needs one or more words")
    except BracketError as error:
        lines = text[: error.offset].split("\n")
        line = len(lines)
        column = len(lines[-1]) + 1
        raise RefusalError(f"Line {line}: {error}.", "brackets", line=line, column=column) from None
    return found[0].tree
