"""The actions that change the bare tree or its words. The parser predicts what they leave open."""

from dataclasses import replace

from ipp_torch._assistant.assistant import Assistant
from ipp_torch._editing import edits
from ipp_torch._editing.decorations import check_reads_back, set_functions
from ipp_torch._editing.draft import ANY_LABEL, Draft, Hold, lost
from ipp_torch._editing.regrowing import Regrowth, fix_decorated
from ipp_torch._editing.words import reword
from ipp_torch._project.records import RefusalError, State
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix
from ipp_torch._treebank.trees.labels import MarkedLabel
from ipp_torch._workbench.claiming import refusals_after
from ipp_torch._workbench.requests import Edit

AT_A_POSITION = ("span", "label", "correct", "insert", "delete")
ANYWHERE = ("fix", "bracket", "move", "release")
_NOT_CORRECTIONS = ("fix", "release", "words")

Changed = tuple[State, list[int]]  # with the nodes of the old tree that the edit has cost


class BareEdit:
    def __init__(self, edit: Edit, state: State, assistant: Assistant) -> None:
        self._edit, self._assistant, self._labels = edit, assistant, assistant.labels()
        self._keeps = edit.keep or edit.alone or edit.action in ANYWHERE
        # An edit without `keep` can have left decorated phrases free.
        self._held = fix_decorated(state.tree, state.draft, Hold.KEPT)
        self._state = replace(state, draft=self._held) if self._keeps else state
        self._functions: list[str] = []  # that were typed as part of the label
        self._typed: Constituent | None = None

    def of_tree(self) -> Changed:
        edit, draft = self._edit, self._state.draft
        if edit.action == "bracket":
            span = edit.needs(edit.start, "start"), edit.needs(edit.end, "end")
            new = Constituent(ANY_LABEL, *span, False)
            if edit.label is not None:
                new = self._labelled(*span, bool(edit.is_tag))
            return self._finish(edits.fix(draft, new))
        if not 0 <= (at := edit.needs(edit.at, "at")) < len(draft.items):
            raise RefusalError(f"The tree has no constituent at position {at}.")
        if self._keeps:
            return self._finish(self._at_position(draft, at))
        prefix = self._at_position(edits.forget_after(draft, at), at)
        return self._finish(self._with_rest_of_import(prefix, at))

    def of_words(self, words: list[str]) -> Changed:
        state = self._state
        if self._keeps:
            return self._finish(reword(state.draft, words))
        if len(words) != len(state.draft.words):
            return self._finish(Draft(words))
        draft = (
            state.draft if state.is_imported else edits.forget_after(state.draft, state.draft.given)
        )
        return self._finish(replace(draft.keeping(draft.numbered()), words=words))

    def _at_position(self, draft: Draft, at: int) -> Draft:
        edit, old = self._edit, draft.items[at].constituent
        match edit.action:
            case "fix":
                return edits.relabel(draft, at, old.label, alone=True)
            case "move":
                return edits.move(draft, at, edit.needs(edit.to, "to"))
            case "release":
                return edits.release(draft, at)
            case "delete":
                return edits.delete(draft, at, edit.alone)
            case "label":
                label = self._labelled(old.start, old.end, old.is_tag).label
                return edits.relabel(draft, at, label, edit.alone)
            case "insert" if edit.label is None:
                label = self._parsers_choice(draft, at, old.end, is_tag=False).label
                return edits.insert(draft, at, label, Hold.SPAN, edit.alone)
            case "insert":
                label = self._labelled(old.start, old.end, is_tag=False).label
                return edits.insert(draft, at, label, Hold.VOUCHED, edit.alone)
        end = edit.needs(edit.end, "end")
        if edit.action == "correct":
            new = self._labelled(old.start, end, edit.is_tag)
            return edits.correct(draft, at, new, Hold.VOUCHED, edit.alone)
        if draft.items[at].hold > Hold.SPAN and not old.is_tag and end != old.end:
            # Its label is someone's work, and only its span is in question.
            return edits.correct(draft, at, old._replace(end=end), Hold.VOUCHED, edit.alone)
        new = self._parsers_choice(draft, at, end, is_tag=None)
        return edits.correct(draft, at, new, Hold.SPAN, edit.alone)

    def _parsers_choice(self, draft: Draft, at: int, end: int, is_tag: bool | None) -> Constituent:
        start = draft.items[at].constituent.start
        if self._edit.alone and (is_tag is False or end > start + 1):
            return Constituent(ANY_LABEL, start, end, False)
        with self._assistant.predictor(draft.words) as predictor:
            return predictor.likeliest(draft.constituents, at, end, is_tag)

    def _labelled(self, start: int, end: int, is_tag: bool | None) -> Constituent:
        edit, tree, labels = self._edit, self._state.tree, self._labels
        label = edit.needs(edit.label, "label").strip()
        if is_tag is None:
            is_tag = end == start + 1 and labels.knows(label, True)
        marked = MarkedLabel.of(label)
        is_plain_phrase = not (is_tag or tree.keeps_function_tags or labels.knows(label, False))
        if self._keeps and is_plain_phrase:
            if not self._has_marks_of({*marked.marks} - {*marked.without_numbers().marks}):
                raise RefusalError(f"{label!r} has an index, which is set by linking two nodes.")
            if not self._has_marks_of({mark for mark in marked.marks if mark[0] != "-"}):
                raise RefusalError(f"In {label!r}, put a hyphen before each function tag.")
            label, self._functions = marked.name, marked.functions
        labels.check(label, is_tag, tree, edit.confirm)
        labels.check_functions(self._functions)
        self._typed = Constituent(label, start, end, is_tag)
        return self._typed

    def _has_marks_of(self, typed: set[str]) -> bool:
        tree, at = self._state.tree, self._edit.at
        is_a_node = at is not None and self._edit.action in ("label", "correct")
        own = tree.marked_label(tree.bare_nodes[at or 0]).marks if is_a_node else ()
        return typed <= set(own)

    def _with_rest_of_import(self, prefix: Draft, at: int) -> Draft:
        """Even without `keep`, a tree under review stays as it is if it still fits."""
        rest = self._state.draft.numbered()[at + 1 + (self._edit.action == "delete") :]
        kept = (item._replace(hold=Hold.KEPT, is_attached=True) for item in rest)
        whole = replace(prefix, items=(*prefix.items, *kept))
        try:
            check_prefix(whole.constituents, len(whole.words))
        except InputError:
            return prefix
        return whole if self._state.is_imported and whole.is_settled else prefix

    def _finish(self, fixed: Draft) -> Changed:
        state = self._state
        draft = self._assistant.complete(fixed)
        grown = Regrowth(state.tree, draft)
        tree = grown.tree
        gone = [state.tree.bare_nodes[at] for at in lost(self._held, draft)]
        if self._functions and self._typed:
            typed = tree.bare_nodes[draft.constituents.index(self._typed)]
            if set(tree.marked_label(typed).functions) - set(self._functions):
                gone += [
                    old for old, new in grown.heirs.items() if new == typed and old not in gone
                ]
            tree = set_functions(tree, typed, self._functions)
        check_reads_back(tree)
        is_imported = state.is_imported and all(item.hold for item in draft.items)
        corrections = state.corrections + (self._edit.action not in _NOT_CORRECTIONS)
        if self._keeps:
            draft = fix_decorated(tree, draft, Hold.KEPT)
        state = replace(state, corrections=corrections, refused=refusals_after(state, draft.words))
        return replace(state, tree=tree, draft=draft, is_imported=is_imported), gone
