"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

from dataclasses import replace
from functools import partial
from typing import get_args

from ipp_torch._annotator.assistant import Assistant
from ipp_torch._annotator.bare_edits import ANYWHERE, AT_A_POSITION, BareEdit, Changed
from ipp_torch._annotator.claiming import claimed
from ipp_torch._annotator.conventions import Conventions
from ipp_torch._annotator.describing import Json, describe, describe_removed
from ipp_torch._annotator.desks import Desks, Person
from ipp_torch._annotator.disputes import Disputes
from ipp_torch._annotator.doubts import Doubts
from ipp_torch._annotator.intake import dialect_for_text, take_in
from ipp_torch._annotator.requests import Edit
from ipp_torch._annotator.reshaping import Reshaper, Step
from ipp_torch._annotator.whole_edits import decorate, from_brackets
from ipp_torch._parsing.parser import keeps_function_tags
from ipp_torch._project.incoming import Content
from ipp_torch._project.listing import next_open
from ipp_torch._project.merging import chosen, restored, worked_on
from ipp_torch._project.project import Project, stale
from ipp_torch._project.records import Place, RefusalError, Sentence, State, Status
from ipp_torch._treebank.sentences import split_words, tokenize
from ipp_torch._treebank.whole import plain_tree

_ALTERNATIVES = 5
_TREES_SAMPLED = 150
_WITHOUT_A_NEW_STEP = (
    *("undo", "redo", "accept", "skip", "reopen"),
    *("choose", "discard", "restore", "note"),
)
_NOBODY = Person()
_STATUSES_FOR = {  # Any other action needs an open sentence.
    "reopen": ("accepted", "skipped"),
    "discard": ("open", "skipped"),
    "restore": ("deleted",),
    "choose": get_args(Status),
    "note": get_args(Status),
}


class Workbench:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project, self.assistant, self.suggester = project, assistant, assistant.suggester
        self._conventions: dict[int | None, Conventions] = {}
        self._reshaper, self._order = Reshaper(project, assistant), "corpus"
        self.desks = Desks()

    def add(self, text: str, is_raw: bool) -> Json:
        words, dialect = self._words(text, is_raw), dialect_for_text(self.project)
        (id,) = self.project.add([(Place(), State.unparsed(words, dialect, text.strip()))])
        return self.show(id)

    def take_in(self, data: bytes, name: str | None, content: Content, language: str) -> Json:
        report = take_in(self.project, data, name, content, language)
        self.assistant.catch_up()
        self._conventions.clear()
        return report

    def show(self, id: int, person: Person = _NOBODY) -> Json:
        sentence = self._opened(id)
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
        draft = self._opened(id).state.draft
        if self.assistant.excess(draft.words):
            return []
        with self.assistant.predictor(draft.words) as predictor:
            ranked = predictor.alternatives(draft.constituents, at, _ALTERNATIVES)
        return [each._asdict() | {"probability": probability} for each, probability in ranked]

    def other_decorations(self, id: int, node: int) -> list[Json]:
        return self._doubts(self._opened(id).state).alternatives(node, _ALTERNATIVES)

    def conventions(self, id: int) -> Conventions:
        """Those of the sentence's own file, and of as many other trees as it lacks."""
        sentence = self.project.sentence(id)
        source, dialect = sentence.place.source, sentence.state.tree.dialect_name
        if (found := self._conventions.get(source)) is None:
            sample = (each.state.tree for each in self.project.sample(source, _TREES_SAMPLED))
            learnt = enricher.indexed_above if (enricher := self.suggester.enricher) else ()
            found = Conventions((tree for tree in sample if tree.dialect_name == dialect), learnt)
            self._conventions[source] = found
        return found

    def edit(self, id: int, edit: Edit, client: str = "") -> Json:
        before = self._opened(id)
        if edit.version != before.version:
            raise stale()
        if before.status not in _STATUSES_FOR.get(edit.action, ["open"]):
            advice = {"open": "", "deleted": " Restore it first."}.get(before.status)
            advice = " Reopen it first." if advice is None else advice
            raise RefusalError(f"This sentence is {before.status}.{advice}")
        person = Person(edit.annotator, client)
        if other := self._to_be_taken_in(edit, before):
            edit = self._taking_in(edit, person, before, other)
        # The parser does its work first, since a transaction keeps everyone else waiting.
        step = None if edit.action in _WITHOUT_A_NEW_STEP else self._step(edit, before)
        with self.project.transaction():
            if step:
                state = replace(step.saving(step.state), author=edit.annotator)
            after = replace(
                worked_on(before.then(state)) if step else self._manage(edit, before),
                version=before.version + 1,
                annotator=edit.annotator,
                seconds=before.seconds + edit.seconds,
                note=edit.note if edit.sets_the_note else before.note,
            )
            self.project.save(after, edit.model_dump_json(exclude_unset=True))
        if "accepted" in (before.status, after.status) and edit.action != "note":
            self.assistant.catch_up(after.state.tree, is_reopened=after.status != "accepted")
            if not after.place.original:  # Its conventions are still being made.
                self._conventions.pop(after.place.source, None)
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
            Disputes(self.project.readings(each.id), each.state).check_decided("impossible")
        notes = " ".join(filter(None, [edit.note or ours.note, other.note]))
        return edit if other.note in ours.note else edit.model_copy(update={"note": notes})

    def _step(self, edit: Edit, sentence: Sentence) -> Step:
        edit, own = claimed(edit, replace(sentence.state, partner=None))
        if edit.action == "split":
            step = self._reshaper.split(sentence, edit.needs(edit.start, "start"))
        elif edit.action == "merge":
            if not (following := self.project.neighbour(sentence.id, +1)):
                raise RefusalError("This is the last sentence.")
            step = self._reshaper.merge(sentence, self._opened(following.id))
        else:
            state, gone = self._change(edit, own, sentence.id)
            step = Step(state, describe_removed(own.tree, gone))
        if step.state.has_tree:
            return step._replace(state=self.suggester.suggest(step.state))
        is_too_long = self.assistant.excess(step.state.draft.words)
        return step if is_too_long else step._replace(state=self._first_proposal(step.state))

    def _manage(self, edit: Edit, sentence: Sentence) -> Sentence:
        state = sentence.state
        match edit.action:
            case "undo" | "redo":
                step = sentence.step + (1 if edit.action == "redo" else -1)
                if not 0 <= step <= sentence.last_step:
                    raise RefusalError(f"There is nothing to {edit.action}.")
                other = self.project.state(sentence.id, step)
                if partner := (other if edit.action == "redo" else state).partner:
                    self._reshaper.replay(sentence.id, partner, backwards=edit.action == "undo")
                return replace(sentence, step=step, state=other)
            case "discard":
                return replace(sentence, status="deleted")
            case "restore":
                return restored(sentence)
            case "accept":
                if not state.has_tree:
                    self.assistant.check_limits(state.draft.words)
                self.assistant.labels().check_tree(state.tree)
                if not edit.confirm:
                    Disputes(self.project.readings(sentence.id), state).check_decided()
                return worked_on(replace(sentence, status="accepted", state=state.adopted()))
            case "skip":
                return replace(sentence, status="skipped")
            case "note":
                return sentence
            case "reopen":
                if sentence.status == "accepted":  # So all of it was someone's judgement.
                    state = replace(state, draft=state.draft.kept_whole())
                return replace(sentence, status="open", state=state)
        return chosen(self.project, sentence, edit.needs(edit.choice, "choice"))

    def _change(self, edit: Edit, state: State, id: int) -> Changed:
        if edit.action == "words":
            words = self._words(edit.needs(edit.text, "text"), is_raw=False)
            if not state.has_tree:
                return replace(state, draft=replace(state.draft, words=words)), []
            return BareEdit(edit, state, self.assistant).of_words(words)
        if not state.has_tree:
            self.assistant.check_limits(state.draft.words)
        if edit.action in AT_A_POSITION + ANYWHERE:
            return BareEdit(edit, state, self.assistant).of_tree()
        if edit.action == "take":
            return Disputes(self.project.readings(id), state).take(edit), []
        if edit.action == "brackets":
            return from_brackets(edit, state, self.assistant.labels())
        if edit.action == "suggest" and not self.suggester.enricher:
            raise RefusalError("The model knows only bare trees. Train it with --full.")
        if edit.action in ("suggest", "dismiss"):
            return replace(state, suggests=edit.action == "suggest"), []
        self.assistant.labels().check_functions(edit.functions or ())
        return decorate(edit, state, lambda: self.conventions(id)), []

    def _words(self, text: str, is_raw: bool) -> list[str]:
        words = (tokenize if is_raw else split_words)(text.replace("\0", ""))
        if not words:
            raise RefusalError("A sentence needs one or more words.")
        self.assistant.check_limits(words)
        return words

    def _opened(self, id: int) -> Sentence:
        sentence = self.project.sentence(id)
        if sentence.state.has_tree or self.assistant.excess(sentence.state.draft.words):
            return sentence
        self.project.set_first_proposal(id, sentence.step, self._first_proposal(sentence.state))
        return self.project.sentence(id)

    def _first_proposal(self, state: State) -> State:
        draft, model = self.assistant.complete(state.draft), self.assistant.model
        root = state.tree.nodes[0].bare or (model.engine.structure.root if model else "TOP")
        keeps = model is not None and keeps_function_tags(model.parser)
        tree = plain_tree(root, draft.words, draft.constituents, state.tree.dialect_name, keeps)
        return self.suggester.first_suggestions(replace(state, tree=tree, draft=draft))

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
