"""Open, edit and add sentences, and keep two people from being sent to the same one."""

import re
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.importing.read_files import ContentKind, HowToRead, read_upload
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.listing import Order, next_open
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Json,
    Partner,
    RefusalError,
    SentenceState,
    SourcePlace,
    StoredSentence,
)
from ipp_torch._support.errors import collected_warnings
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.text.languages import language_named
from .actions.base import Action, EditContext, EditEffect
from .actions.constituents import words_in
from .responses import describe

_TO_SPLIT = "Split it with /, or delete it and add the text again as paragraphs"
_TO_TOKENIZE = "Delete the text, and add it again as paragraphs or as a sentence a line"
_SECONDS_HELD = 600  # since a person was last heard from


class Person(NamedTuple):
    """Someone who is known by name, by the tab that they work in, or by both."""

    annotator: str = ""
    client: str = ""

    def is_same_as(self, other: "Person") -> bool:
        return any(ours and ours == theirs for ours, theirs in zip(self, other, strict=True))

    def is_in_the_same_tab(self, other: "Person") -> bool:
        have_tabs = self.client and other.client
        return self.client == other.client if have_tabs else self.is_same_as(other)


_NOBODY = Person()


class _Lock(NamedTuple):
    person: Person
    until: float


class SentenceLocks:
    """Each tab holds one sentence. Someone with neither name nor tab holds none, and sees none."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._mutex = threading.RLock()
        self._by_sentence: dict[int, _Lock] = {}

    def hand_out(self, person: Person, pick: Callable[[Collection[int]], int | None]) -> int | None:
        """Hold and return the sentence that `pick` chooses, given those that others hold."""
        with self._mutex:
            if (id := pick(self.locked_for(person))) is not None:
                self.move_to(person, id)
            return id

    def move_to(self, person: Person, id: int | None) -> str | None:
        """Hold a sentence, or none. If someone else holds it, they keep it: return their name."""
        if not any(person):
            return None
        with self._mutex:
            locks = self._by_sentence = {
                held: lock
                for held, lock in self._by_sentence.items()
                if lock.until > self._clock() and not person.is_in_the_same_tab(lock.person)
            }
            if id in locks and not person.is_same_as(locks[id].person):
                return locks[id].person.annotator
            if id is not None:
                locks[id] = _Lock(person, self._clock() + _SECONDS_HELD)
            return None

    def locked_for(self, person: Person) -> list[int]:
        """Return the sentences that other people hold."""
        with self._mutex:
            return [
                id
                for id, lock in self._by_sentence.items()
                if any(person) and lock.until > self._clock() and not person.is_same_as(lock.person)
            ]


class Workbench:
    """A project with its assistant, and what people have open. An answer follows the saving."""

    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project = project
        self.assistant = assistant
        self.locks = SentenceLocks()
        self._order: Order = "corpus"  # in which sentences were last asked for
        self._version_of_others = project.version_of_others()

    def edit(self, id: int, action: Action, client: str = "") -> Json:
        """Apply an action to a sentence, save the result, and describe it."""
        person = Person(action.annotator, client)
        before = self.open(id)
        action.check_applies_to(before)
        # The parser works before the transaction starts, since that keeps everyone else waiting.
        effect = action.apply(EditContext(before, self.project, self.assistant))
        after = self._save(action, effect, person)
        if "accepted" in (before.status, after.status):
            self.assistant.catch_up(after)
        return self._describe(after, person) | {"removed": list(effect.removed)}

    def _save(self, action: Action, effect: EditEffect, person: Person) -> StoredSentence:
        """Store an action's effect in one transaction, and log the action."""
        sentence, _, split_off, other = effect
        if other and other.status == "deleted":
            if other.id in self.locks.locked_for(person):
                raise RefusalError(f"Someone else has sentence {other.id} open.")
            if other.note not in sentence.note:  # The note would go with its sentence.
                notes = " ".join(filter(None, [action.note or sentence.note, other.note]))
                action = action.model_copy(update={"note": notes})
        sentence = replace(
            sentence,
            annotator=action.annotator if action.is_annotation else sentence.annotator,
            seconds=sentence.seconds + action.seconds,
            note=action.note if action.sets_the_note else sentence.note,
        )
        with self.project.transaction():
            if other:
                name = "discard" if other.status == "deleted" else "restore"
                self.project.save(other, {"action": name, "by_sentence": sentence.id})
            if split_off:
                half = Partner(self.project.add_after(sentence, split_off), step=0, was_made=True)
                sentence = replace(sentence, state=replace(sentence.state, partner=half))
            return self.project.save(sentence, action.model_dump(exclude_unset=True))

    def _describe(self, sentence: StoredSentence, person: Person) -> Json:
        """Describe a sentence, which the person holds from now on if it is open and free."""
        shown = describe(self.project, self.assistant, sentence)
        held = sentence.id if sentence.status == "open" else None
        return shown | {"held_by": self.locks.move_to(person, held)}

    def open(self, id: int) -> StoredSentence:
        """Return a sentence as it is now, with its first tree if it had none."""
        self.take_in_other_commands()
        return self.assistant.opened(id)

    def show(self, id: int, person: Person = _NOBODY) -> Json:
        """Describe a sentence, and start on the chart that is likely to be needed next."""
        sentence = self.open(id)
        shown = self._describe(sentence, person)
        if sentence.status == "accepted":  # It has no chart yet, and may be about to be reopened.
            self.assistant.prepare(sentence.state.draft.words)
        elif upcoming := next_open(self.project, id, self._order, self.locks.locked_for(person)):
            self.assistant.prepare(self.project.sentence(upcoming).state.draft.words)
        return shown

    def next_open(self, after: int, order: Order, person: Person) -> int | None:
        self._order = order
        return self.locks.hand_out(person, partial(next_open, self.project, after, order))

    def add_sentence(self, text: str, is_raw: bool) -> Json:
        words = words_in(text, self.assistant, is_raw)
        state = SentenceState.unparsed(words, self._dialect_for_text(), text.strip())
        (id,) = self.project.add([(SourcePlace(), state)])
        return self.show(id)

    def add_text(self, data: bytes, name: str | None, content: ContentKind, language: str) -> Json:
        """Add a file as if it was imported, or pasted text, which has no name and no source."""
        if name is not None:
            name = re.split(r"[/\\:]", name)[-1].lstrip(".") or "upload.txt"
        with collected_warnings() as warnings:
            dialect = self._dialect_for_text()
            language = language_named(language)
            reading = HowToRead(ReadingOptions(), language, _TO_SPLIT, dialect, _TO_TOKENIZE)
            file = read_upload(name, data, reading, content)
        if not file.entries:
            raise RefusalError("There are no sentences in this.")
        if name is None:
            ids = list(self.project.add([(SourcePlace(), state) for _, state in file.entries]))
        else:
            report = import_files(self.project, [file], adds_repeats=False)
            ids = [id for _, id in report.get("new", ()) if id]
        self.assistant.catch_up()
        return {"added": ids, "known": len(file.entries) - len(ids), "warnings": warnings}

    def _dialect_for_text(self) -> str:
        """Return the one dialect of plain brackets that the project's files have, or `penn`."""
        names = {source.dialect.partition("+root=")[0] for source in self.project.sources()}
        dialects = {name for name in names if not dialect_named(name).format}
        return dialects.pop() if len(dialects) == 1 else "penn"

    def take_in_other_commands(self) -> None:
        """Learn what `import` or `rewrite` has done to the project, beside the annotator."""
        if (version := self.project.version_of_others()) != self._version_of_others:
            self._version_of_others = version
            self.assistant.catch_up()
