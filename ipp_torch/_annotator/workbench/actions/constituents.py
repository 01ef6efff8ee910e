"""The actions that change the bare tree or its words. The parser predicts what they leave open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.records import RefusalError, SentenceState
from ipp_torch._annotator.workbench.responses import describe_removed
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.editing import bare_edits
from ipp_torch._treebank.editing.bare_edits import WordChange, forget_after, reword
from ipp_torch._treebank.editing.decoration_edits import check_reads_back, set_functions
from ipp_torch._treebank.editing.decoration_transfer import fix_decorated
from ipp_torch._treebank.editing.draft import ANY_LABEL, Draft, Fixity, Item, lost
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.reading.tree_arrays import parse_trees
from ipp_torch._treebank.spelling import MarkedLabel
from ipp_torch._treebank.text.words import split_words, tokenize_sentence
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import WholeTree
from .base import EditContext, LabelText, Revision, SomeText, TreeEdit, decided_part


class FixedPart(NamedTuple):
    """What an edit leaves fixed, for the parser to complete."""

    draft: Draft
    typed: Constituent | None = None  # the one whose label the person typed
    functions: Sequence[str] = ()  # the function tags that were typed with that label


class BareEdit(TreeEdit):
    """An action on the bare tree. A subclass implements `edit`."""

    is_a_correction: ClassVar = True

    @property
    def keeps(self) -> bool:
        """Whether the work elsewhere in the tree stays."""
        return True

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        raise NotImplementedError

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        old = decided_part(state)
        # An earlier edit without `keep` can have left decorated phrases free.
        held = fix_decorated(old.tree, old.draft, Fixity.KEPT)
        fixed = self.edit(replace(old, draft=held) if self.keeps else old, context.assistant)
        new, heirs = context.assistant.parsed_around(fixed.draft, old)

        tree = new.tree
        gone = [old.tree.bare_nodes[at] for at in lost(held, new.draft)]
        if fixed.typed and fixed.functions:
            node = tree.bare_nodes[new.draft.constituents.index(fixed.typed)]
            if set(tree.marked_label(node).functions) - set(fixed.functions):
                gone += [was for was, heir in heirs.items() if heir == node and was not in gone]
            tree = set_functions(tree, node, fixed.functions)
        check_reads_back(tree)

        words = WordChange(old.draft.words, new.draft.words)
        new = replace(
            new,
            tree=tree,
            draft=fix_decorated(tree, new.draft, Fixity.KEPT) if self.keeps else new.draft,
            corrections=old.corrections + 1 if self.is_a_correction else old.corrections,
            refused=frozenset((words.position(at), element) for at, element in old.refused),
        )
        return Revision(new, describe_removed(old.tree, gone))

    def checked(
        self,
        typed: Constituent,
        tree: WholeTree,
        assistant: Assistant,
        replacing: int | None = None,
    ) -> tuple[Constituent, Sequence[str]]:
        """Split a typed label from its function tags. It may repeat the marks that it replaces."""
        labels = assistant.labels()
        label = typed.label.strip()
        is_tag = typed.is_tag
        if is_tag is None:
            is_tag = typed.end == typed.start + 1 and labels.knows(label, True)
        functions: Sequence[str] = []
        if self.keeps and not (is_tag or tree.keeps_function_tags or labels.knows(label, False)):
            marked = MarkedLabel.of(label)
            added = set(marked.marks)
            if replacing is not None:
                added -= set(tree.marked_label(tree.bare_nodes[replacing]).marks)
            if added - set(marked.without_numbers().marks):
                raise RefusalError(f"{label!r} has an index, which is set by linking two nodes.")
            if any(mark[0] != "-" for mark in added):
                raise RefusalError(f"In {label!r}, put a hyphen before each function tag.")
            label = marked.name
            functions = marked.functions
        labels.check(label, is_tag, tree, self.confirm)
        labels.check_functions(functions)
        return typed._replace(label=label, is_tag=is_tag), functions


class Bracket(BareEdit):
    action: Literal["bracket"]
    start: int
    end: int
    label: LabelText | None = None
    is_tag: bool | None = None

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        if self.label is None:
            unlabelled = Constituent(ANY_LABEL, self.start, self.end, False)
            return FixedPart(bare_edits.fix(state.draft, unlabelled))
        typed = Constituent(self.label, self.start, self.end, bool(self.is_tag))
        new, functions = self.checked(typed, state.tree, assistant)
        return FixedPart(bare_edits.fix(state.draft, new), new, functions)


class Fix(BareEdit):
    is_a_correction = False

    action: Literal["fix"]
    at: int

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        label = bare_edits.constituent_at(state.draft, self.at).label
        return FixedPart(bare_edits.relabel(state.draft, self.at, label, alone=True))


class Release(BareEdit):
    is_a_correction = False

    action: Literal["release"]
    at: int

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        return FixedPart(bare_edits.release(state.draft, self.at))


class Move(BareEdit):
    action: Literal["move"]
    at: int
    to: int

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        return FixedPart(bare_edits.move(state.draft, self.at, self.to))


class KeepsIfAsked(BareEdit):
    """An edit after which the rest of the tree is predicted anew, unless the request says not."""

    keep: bool = False
    alone: bool = False  # It keeps the rest, and validates nothing.

    @property
    def keeps(self) -> bool:
        return self.keep or self.alone


class InOrder(KeepsIfAsked):
    """The papers' kind of edit, which validates all before it. A subclass implements `correct`."""

    looks_ahead: ClassVar = 0  # how many of the later constituents its prefix takes in

    at: int

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        raise NotImplementedError

    def edit(self, state: SentenceState, assistant: Assistant) -> FixedPart:
        old = bare_edits.constituent_at(state.draft, self.at)
        if self.keeps:
            return self.correct(old, state, assistant)
        prefix = bare_edits.forget_after(state.draft, self.at)
        fixed = self.correct(old, replace(state, draft=prefix), assistant)
        if state.is_imported:
            return fixed._replace(draft=self._with_rest(fixed.draft, state.draft))
        return fixed

    def parsers_choice(
        self, draft: Draft, end: int, is_tag: bool | None, assistant: Assistant
    ) -> Constituent:
        """Return the constituent with this end that the parser would put at the edit's position."""
        start = draft.items[self.at].constituent.start
        if self.alone and (is_tag is False or end > start + 1):
            return Constituent(ANY_LABEL, start, end, False)
        with assistant.predictor(draft.words) as predictor:
            return predictor.likeliest(draft.constituents, self.at, end, is_tag)

    def _with_rest(self, prefix: Draft, imported: Draft) -> Draft:
        """Add the rest of an imported tree to the corrected prefix, if that rest still fits."""
        rest = imported.numbered()[self.at + 1 + self.looks_ahead :]
        kept = (item._replace(fixity=Fixity.KEPT, is_attached=True) for item in rest)
        whole = replace(prefix, items=(*prefix.items, *kept))
        try:
            check_prefix(whole.constituents, len(whole.words))
        except InputError:
            return prefix
        return whole if whole.is_settled else prefix


class Correct(InOrder):
    action: Literal["correct"]
    label: LabelText
    end: int
    is_tag: bool | None = None

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        typed = Constituent(self.label, old.start, self.end, self.is_tag)
        new, functions = self.checked(typed, state.tree, assistant, replacing=self.at)
        draft = bare_edits.correct(state.draft, self.at, new, Fixity.VOUCHED, self.alone)
        return FixedPart(draft, new, functions)


class SetSpan(InOrder):
    action: Literal["span"]
    end: int

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        is_labelled_by_a_person = state.draft.items[self.at].fixity > Fixity.SPAN
        if is_labelled_by_a_person and not old.is_tag and self.end != old.end:
            new = old._replace(end=self.end)
            fixity = Fixity.VOUCHED
        else:
            new = self.parsers_choice(state.draft, self.end, None, assistant)
            fixity = Fixity.SPAN
        return FixedPart(bare_edits.correct(state.draft, self.at, new, fixity, self.alone))


class Relabel(InOrder):
    action: Literal["label"]
    label: LabelText

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        typed = old._replace(label=self.label)
        new, functions = self.checked(typed, state.tree, assistant, replacing=self.at)
        draft = bare_edits.relabel(state.draft, self.at, new.label, self.alone)
        return FixedPart(draft, new, functions)


class Insert(InOrder):
    action: Literal["insert"]
    label: LabelText | None = None

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        if self.label is None:
            label = self.parsers_choice(state.draft, old.end, False, assistant).label
            draft = bare_edits.insert(state.draft, self.at, label, Fixity.SPAN, self.alone)
            return FixedPart(draft)
        typed = old._replace(label=self.label, is_tag=False)
        new, functions = self.checked(typed, state.tree, assistant)
        draft = bare_edits.insert(state.draft, self.at, new.label, Fixity.VOUCHED, self.alone)
        return FixedPart(draft, new, functions)


class Delete(InOrder):
    looks_ahead = 1

    action: Literal["delete"]

    def correct(self, old: Constituent, state: SentenceState, assistant: Assistant) -> FixedPart:
        return FixedPart(bare_edits.delete(state.draft, self.at, self.alone))


def words_in(text: str, assistant: Assistant, is_raw: bool = False) -> list[str]:
    words = (tokenize_sentence if is_raw else split_words)(text.replace("\0", ""))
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
