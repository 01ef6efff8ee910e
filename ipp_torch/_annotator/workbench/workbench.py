"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

from functools import partial

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project import rewrites
from ipp_torch._annotator.project.importing.read_files import Content
from ipp_torch._annotator.project.listing import next_open
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Json, Place, RefusalError, Sentence, State
from ipp_torch._annotator.project.settings import heads_of
from ipp_torch._treebank.patterns.script import Script
from .actions.base import Action, Context, TreeEdit
from .actions.text import words_in
from .conventions import ConventionsBySource
from .decoration_confidence import DecorationConfidence
from .new_decorations import check_nothing_is_new
from .prediction import opened, predicted
from .responses import describe
from .saving import saved
from .sentence_locks import Person, SentenceLocks
from .uploads import add_upload, dialect_for_text

_ALTERNATIVES, _CHANGES_SHOWN = 5, 200
_NOBODY = Person()


class Workbench:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project, self.assistant, self.suggester = project, assistant, assistant.suggester
        self.conventions, self.locks = ConventionsBySource(project, self.suggester), SentenceLocks()
        self._order, self._version_of_others = "corpus", project.version_of_others()

    def add(self, text: str, is_raw: bool) -> Json:
        words, dialect = words_in(text, self.assistant, is_raw), dialect_for_text(self.project)
        (id,) = self.project.add([(Place(), State.unparsed(words, dialect, text.strip()))])
        return self.show(id)

    def add_upload(self, data: bytes, name: str | None, content: Content, language: str) -> Json:
        report = add_upload(self.project, data, name, content, language)
        self._take_in_many_changes()
        return report

    def show(self, id: int, person: Person = _NOBODY) -> Json:
        sentence = self._opened(id)
        shown, taken = self._describe(sentence, person), self.locks.locked_for(person)
        # An accepted tree has no chart yet, and may be about to be reopened.
        is_done = sentence.status == "accepted"
        if upcoming := id if is_done else next_open(self.project, id, self._order, taken):
            self.assistant.prepare(self.project.sentence(upcoming).state.draft.words)
        return shown

    def next_open(self, after: int, order: str, person: Person) -> int | None:
        self._order = order
        return self.locks.hand_out(person, partial(next_open, self.project, after, order))

    def alternatives(self, id: int, at: int, limit: int) -> list[Json]:
        draft = self._opened(id).state.draft
        if self.assistant.excess(draft.words):
            return []
        with self.assistant.predictor(draft.words) as predictor:
            ranked = predictor.alternatives(draft.constituents, at, limit)
        return [each._asdict() | {"probability": probability} for each, probability in ranked]

    def other_decorations(self, id: int, node: int) -> list[Json]:
        return self._decoration_confidence(self._opened(id).state).alternatives(node, _ALTERNATIVES)

    def edit(self, id: int, action: Action, client: str = "") -> Json:
        before, person = self._opened(id), Person(action.annotator, client)
        action.check_applies_to(before)
        change = action.apply(Context(before, self.project, self.assistant, self.conventions))
        # The parser does its work first, since a transaction keeps everyone else waiting.
        change = predicted(change, self.assistant)
        if isinstance(action, TreeEdit) and action.ask and not action.confirm and change.revision:
            check_nothing_is_new(change.revision.state.tree, before, self.project, self.assistant)
        after = saved(self.project, action, change, self.locks.locked_for(person))
        if "accepted" in (before.status, after.status):
            self.assistant.catch_up(after.state.tree, is_reopened=after.status != "accepted")
            if not after.place.original:  # Its conventions are still being made.
                self.conventions.forget(after.place.source)
        removed = list(change.revision.removed) if change.revision else []
        return self._describe(after, person) | {"removed": removed}

    def rewrite(self, text: str, shown: str | None, annotator: str) -> Json:
        """Show the changes, or make them if they are still those whose digest was `shown`."""
        script = Script(text, "line", heads_of(self.project))
        digest = rewrites.digest(changes := rewrites.planned(self.project, script))
        if shown is not None:
            if shown != digest:
                raise RefusalError(
                    "The project has changed since. Look at the changes again.", "stale"
                )
            rewrites.apply(self.project, script, changes, annotator)
            self._take_in_many_changes()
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
        """`import` and `rewrite` may run beside the annotator, which must learn what they did."""
        if (version := self.project.version_of_others()) != self._version_of_others:
            self._version_of_others = version
            self._take_in_many_changes()

    def _take_in_many_changes(self) -> None:
        self.assistant.catch_up()
        self.conventions.forget_all()

    def _opened(self, id: int) -> Sentence:
        self.take_in_other_commands()
        return opened(self.project, self.assistant, id)

    def _describe(self, sentence: Sentence, person: Person) -> Json:
        draft, judged = sentence.state.draft, []
        is_in_doubt = sentence.status != "accepted" and draft.validated < len(draft.items)
        if is_in_doubt and not self.assistant.excess(draft.words):
            with self.assistant.predictor(draft.words) as predictor:
                measures = predictor.confidence(draft), predictor.step_probabilities(draft)
            judged = list(zip(*measures, strict=True))
        holder = self.locks.move_to(person, sentence.id if sentence.status == "open" else None)
        decorations = self._decoration_confidence(sentence.state)
        shown = describe(self.project, sentence, judged, decorations)
        shown["too_long"] = self.assistant.excess(draft.words)
        return shown | {"held_by": holder.annotator if holder else None}

    def _decoration_confidence(self, state: State) -> DecorationConfidence:
        return DecorationConfidence(state, self.suggester.choices(state))
