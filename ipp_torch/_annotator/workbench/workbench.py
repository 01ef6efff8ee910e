"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

import re
from dataclasses import replace
from functools import partial

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project import rewrites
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
from ipp_torch._annotator.project.settings import heads_of
from ipp_torch._support.errors import collected_warnings
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.text.paragraphs import language_named
from .actions.base import Action, EditContext, EditEffect
from .actions.text import words_in
from .conventions import ConventionsBySource
from .prediction import opened
from .responses import describe
from .sentence_locks import Person, SentenceLocks

_CHANGES_SHOWN = 200
_NOBODY = Person()
_TO_SPLIT = "Split it with /, or delete it and add the text again as paragraphs"
_TO_TOKENIZE = "Delete the text, and add it again as paragraphs or as a sentence a line"


class Workbench:
    """A project with its assistant, and what the people who work on it have open."""

    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project = project
        self.assistant = assistant
        self.conventions = ConventionsBySource(project, assistant.suggester)
        self.locks = SentenceLocks()
        self._order: Order = "corpus"  # in which sentences were last asked for
        self._version_of_others = project.version_of_others()

    def edit(self, id: int, action: Action, client: str = "") -> Json:
        """Apply an action to a sentence, save the result, and describe it."""
        person = Person(action.annotator, client)
        before = self.open(id)
        action.check_applies_to(before)
        # The parser works before the transaction starts, since that keeps everyone else waiting.
        effect = action.apply(EditContext(before, self.project, self.assistant, self.conventions))
        after = self._save(action, effect, person)
        if "accepted" in (before.status, after.status):
            self.assistant.catch_up(after.state.tree, is_reopened=after.status != "accepted")
            if not after.place.original:  # The conventions of a text are still being made.
                self.conventions.forget(after.place.source)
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
        return opened(self.project, self.assistant, id)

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

    def alternatives(self, id: int, at: int, limit: int) -> list[Json]:
        draft = self.open(id).state.draft
        if self.assistant.excess(draft.words):
            return []
        with self.assistant.predictor(draft.words) as predictor:
            ranked = predictor.alternatives(draft.constituents, at, limit)
        return [each._asdict() | {"probability": probability} for each, probability in ranked]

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
        self._take_in_many_changes()
        return {"added": ids, "known": len(file.entries) - len(ids), "warnings": warnings}

    def _dialect_for_text(self) -> str:
        """Return the one dialect of plain brackets that the project's files have, or `penn`."""
        names = {source.dialect.partition("+root=")[0] for source in self.project.sources()}
        dialects = {name for name in names if not dialect_named(name).format}
        return dialects.pop() if len(dialects) == 1 else "penn"

    def rewrite(self, text: str, shown: str | None, annotator: str) -> Json:
        """Show a script's changes, or make them if their digest is still the one `shown`."""
        script = Script(text, "line", heads_of(self.project))
        changes = rewrites.planned(self.project, script)
        digest = rewrites.digest(changes)
        if shown == digest:
            rewrites.apply(self.project, script, changes, annotator)
            self._take_in_many_changes()
        elif shown is not None:
            raise RefusalError("The project has changed since. Look at the changes again.", "stale")
        return {
            "digest": digest,
            "sentences": len(changes),
            "with_other_words": sum(each.has_other_words for each in changes),
            "changes": list(map(rewrites.described, changes[:_CHANGES_SHOWN])),
        }

    def undo_rewrite(self, annotator: str) -> Json:
        undone, kept = rewrites.undo(self.project, None, annotator)
        self._take_in_many_changes()
        return {"undone": undone, "kept": kept}

    def take_in_other_commands(self) -> None:
        """Learn what `import` or `rewrite` has done to the project, beside the annotator."""
        if (version := self.project.version_of_others()) != self._version_of_others:
            self._version_of_others = version
            self._take_in_many_changes()

    def _take_in_many_changes(self) -> None:
        self.assistant.catch_up()
        self.conventions.forget_all()
