"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

from dataclasses import replace
from functools import partial

from ipp_torch._assistant.assistant import Assistant
from ipp_torch._project.incoming import Content
from ipp_torch._project.listing import next_open
from ipp_torch._project.merging import worked_on
from ipp_torch._project.project import Project, stale
from ipp_torch._project.records import Json, Place, RefusalError, Sentence, State
from ipp_torch._project.standards import readings_of
from ipp_torch._workbench.conventions import ConventionsBySource
from ipp_torch._workbench.describing import describe
from ipp_torch._workbench.desks import Desks, Person
from ipp_torch._workbench.disputes import Disputes
from ipp_torch._workbench.doubts import Doubts
from ipp_torch._workbench.editor import Editor
from ipp_torch._workbench.intake import dialect_for_text, take_in
from ipp_torch._workbench.manager import WITHOUT_A_NEW_STEP, Manager, check_status
from ipp_torch._workbench.requests import Edit

_ALTERNATIVES = 5
_NOBODY = Person()


class Workbench:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project, self.assistant, self.suggester = project, assistant, assistant.suggester
        self.conventions, self.desks = ConventionsBySource(project, self.suggester), Desks()
        self._editor = Editor(project, assistant, self.conventions)
        self._manager, self._order = Manager(project, assistant), "corpus"

    def add(self, text: str, is_raw: bool) -> Json:
        words, dialect = self._editor.words(text, is_raw), dialect_for_text(self.project)
        (id,) = self.project.add([(Place(), State.unparsed(words, dialect, text.strip()))])
        return self.show(id)

    def take_in(self, data: bytes, name: str | None, content: Content, language: str) -> Json:
        report = take_in(self.project, data, name, content, language)
        self.assistant.catch_up()
        self.conventions.forget_all()
        return report

    def show(self, id: int, person: Person = _NOBODY) -> Json:
        sentence = self._editor.opened(id)
        shown, taken = self._describe(sentence, person), self.desks.held_from(person)
        # An accepted tree has no chart yet, and may be about to be reopened.
        is_done = sentence.status == "accepted"
        if upcoming := id if is_done else next_open(self.project, id, self._order, taken):
            self.assistant.prepare(self.project.sentence(upcoming).state.draft.words)
        return shown

    def next_open(self, after: int, order: str, person: Person = _NOBODY) -> int | None:
        self._order = order
        return self.desks.hand_out(person, partial(next_open, self.project, after, order))

    def alternatives(self, id: int, at: int) -> list[Json]:
        draft = self._editor.opened(id).state.draft
        if self.assistant.excess(draft.words):
            return []
        with self.assistant.predictor(draft.words) as predictor:
            ranked = predictor.alternatives(draft.constituents, at, _ALTERNATIVES)
        return [each._asdict() | {"probability": probability} for each, probability in ranked]

    def other_decorations(self, id: int, node: int) -> list[Json]:
        return self._doubts(self._editor.opened(id).state).alternatives(node, _ALTERNATIVES)

    def edit(self, id: int, edit: Edit, client: str = "") -> Json:
        before = self._editor.opened(id)
        if edit.version != before.version:
            raise stale()
        check_status(edit, before)
        person = Person(edit.annotator, client)
        if other := self._to_be_taken_in(edit, before):
            edit = self._taking_in(edit, person, before, other)
        # The parser does its work first, since a transaction keeps everyone else waiting.
        step = None if edit.action in WITHOUT_A_NEW_STEP else self._editor.step(edit, before)
        with self.project.transaction():
            if step:
                state = replace(step.saving(step.state), author=edit.annotator)
            after = replace(
                worked_on(before.then(state)) if step else self._manager.managed(edit, before),
                version=before.version + 1,
                annotator=edit.annotator,
                seconds=before.seconds + edit.seconds,
                note=edit.note if edit.sets_the_note else before.note,
            )
            self.project.save(after, edit.model_dump_json(exclude_unset=True))
        if "accepted" in (before.status, after.status) and edit.action != "note":
            self.assistant.catch_up(after.state.tree, is_reopened=after.status != "accepted")
            if not after.place.original:  # Its conventions are still being made.
                self.conventions.forget(after.place.source)
        shown = self._describe(after, person)
        return shown | {"removed": step.removed if step else []}

    def _to_be_taken_in(self, edit: Edit, sentence: Sentence) -> Sentence | None:
        """The sentence that a merge would delete, or the undoing of a split."""
        if edit.action == "undo" and (partner := sentence.state.partner) and partner.was_made:
            return self.project.sentence(partner.id)
        return self.project.neighbour(sentence.id, +1) if edit.action == "merge" else None

    def _taking_in(self, edit: Edit, person: Person, ours: Sentence, other: Sentence) -> Edit:
        """Its note comes along."""
        if other.id in self.desks.held_from(person):
            raise RefusalError(f"Someone else has sentence {other.id} open.")
        for each in (ours, other) if edit.action == "merge" else ():
            Disputes(readings_of(self.project, each.id), each.state).check_decided("impossible")
        notes = " ".join(filter(None, [edit.note or ours.note, other.note]))
        return edit if other.note in ours.note else edit.model_copy(update={"note": notes})

    def _describe(self, sentence: Sentence, person: Person) -> Json:
        draft, judged = sentence.state.draft, []
        is_in_doubt = sentence.status != "accepted" and draft.validated < len(draft.items)
        if is_in_doubt and not self.assistant.excess(draft.words):
            with self.assistant.predictor(draft.words) as predictor:
                measures = predictor.confidence(draft), predictor.step_probabilities(draft)
            judged = list(zip(*measures, strict=True))
        holder = self.desks.sit(person, sentence.id if sentence.status == "open" else None)
        shown = describe(self.project, sentence, judged, self._doubts(sentence.state))
        return shown | {"held_by": holder.annotator if holder else None}

    def _doubts(self, state: State) -> Doubts:
        return Doubts(state, self.suggester.choices(state))
