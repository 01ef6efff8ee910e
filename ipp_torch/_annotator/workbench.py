"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

import unicodedata
from dataclasses import replace
from typing import Any

from ipp_torch._annotator.assistant import Assistant
from ipp_torch._annotator.edits import TREE_ACTIONS, Edit, edit_tree
from ipp_torch._annotator.project import Project, stale
from ipp_torch._annotator.records import RefusalError, Sentence, State
from ipp_torch._parsing.parser import engine_of
from ipp_torch._treebank.constituents import Constituent
from ipp_torch._treebank.sentences import split_words, tokenize

_ALTERNATIVES = 5


class Workbench:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project, self.assistant = project, assistant

    def add(self, text: str, is_raw: bool) -> dict[str, Any]:
        root = self.assistant.parser.grammar._structure.root
        (id,) = self.project.add([(root, State(self._words(text, is_raw), []))])
        return self.show(id)

    def show(self, id: int) -> dict[str, Any]:
        return self._describe(self._opened(id))

    def alternatives(self, id: int, at: int) -> list[dict[str, Any]]:
        state = self._opened(id).state
        if self._excess(state.words):
            return []
        with self.assistant.session(state.words) as session:
            session.restore(state.constituents, state.given)
            ranked = session.alternatives(at, _ALTERNATIVES)
        return [each._asdict() | {"probability": probability} for each, probability in ranked]

    def edit(self, id: int, edit: Edit) -> dict[str, Any]:
        before = self._opened(id)
        if edit.version != before.version:
            raise stale()
        if (before.status == "open") == (edit.action == "reopen"):
            advice = "" if before.status == "open" else " Reopen it first."
            raise RefusalError(f"This sentence is {before.status}.{advice}")
        after = replace(
            self._apply(edit, before),
            version=before.version + 1,
            annotator=edit.annotator,
            seconds=before.seconds + edit.seconds,
        )
        self.project.save(after, edit.model_dump_json(exclude_unset=True))
        if "accepted" in (before.status, after.status):
            self.assistant.catch_up()
            self.assistant.forget(after.state.words)
        return self._describe(after)

    def _apply(self, edit: Edit, sentence: Sentence) -> Sentence:
        if edit.action in ("undo", "redo"):
            step = sentence.step + (1 if edit.action == "redo" else -1)
            if not 0 <= step <= sentence.last_step:
                raise RefusalError(f"There is nothing to {edit.action}.")
            return replace(sentence, step=step, state=self.project.state(sentence.id, step))
        has_no_tree = edit.action == "accept" and not sentence.state.constituents
        if edit.action in TREE_ACTIONS or has_no_tree:
            self._check_limits(sentence.state.words)
        if edit.action == "accept":
            return replace(sentence, status="accepted")
        if edit.action == "skip":
            return replace(sentence, status="skipped", note=edit.note)
        if edit.action == "reopen":
            return replace(sentence, status="open", note="")
        if edit.action in TREE_ACTIONS:
            known = self.assistant.parser.grammar._structure.numbers
            with self.assistant.session(sentence.state.words) as session:
                state = edit_tree(edit, sentence.state, session, known)
        else:
            state = self._with_words(
                sentence.state, self._words(edit.needs(edit.text, "text"), False)
            )
        return replace(sentence, step=sentence.step + 1, last_step=sentence.step + 1, state=state)

    def _with_words(self, state: State, words: list[str]) -> State:
        """What was validated stays, unless the words have moved."""
        if len(words) != len(state.words):
            state = State(words, [], corrections=state.corrections)
        with self.assistant.session(words) as session:
            kept = state.constituents if state.is_imported else state.constituents[: state.given]
            session.restore(kept, state.given)
            return replace(state, words=words, constituents=session.constituents)

    def _words(self, text: str, is_raw: bool) -> list[str]:
        text = unicodedata.normalize("NFC", text.replace("\0", ""))
        words = tokenize(text) if is_raw else split_words(text)
        if not words:
            raise RefusalError("A sentence needs one or more words.")
        self._check_limits(words)
        return words

    def _excess(self, words: list[str]) -> str | None:
        return engine_of(self.assistant.parser).excess(words)

    def _check_limits(self, words: list[str]) -> None:
        if excess := self._excess(words):
            raise RefusalError(f"The sentence {excess}. Shorten it, or skip it.")

    def _opened(self, id: int) -> Sentence:
        sentence = self.project.sentence(id)
        if sentence.state.constituents or self._excess(sentence.state.words):
            return sentence
        self.project.set_first_proposal(id, self._with_words(sentence.state, sentence.state.words))
        return self.project.sentence(id)

    def _describe(self, sentence: Sentence) -> dict[str, Any]:
        state = sentence.state
        validated = len(state.constituents) if sentence.status == "accepted" else state.validated
        # A sentence over the limits has no proposal, but its words must show, to be shortened.
        shown = state.constituents or [
            Constituent("?", at, at + 1, True) for at in range(len(state.words))
        ]
        confidence = [1.0] * validated + [0.0] * (len(shown) - validated)
        if validated < len(shown) and not self._excess(state.words):
            with self.assistant.session(state.words) as session:
                session.restore(state.constituents, state.given)
                confidence = session.confidence
                for at in range(validated, state.given):
                    confidence[at] = session.confidence_of_label(at)
        keys = "id", "version", "status", "note", "annotator", "seconds"
        return {key: getattr(sentence, key) for key in keys} | {
            "words": state.words,
            "constituents": [
                each._asdict() | {"confidence": value}
                for each, value in zip(shown, confidence, strict=True)
            ],
            "validated": validated,
            "corrections": state.corrections,
            "can_undo": sentence.step > 0,
            "can_redo": sentence.step < sentence.last_step,
        }
