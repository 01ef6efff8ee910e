"""What the API does, apart from HTTP. Nothing is answered before it is saved."""

from dataclasses import replace

from ipp_torch._annotator.assistant import Assistant
from ipp_torch._annotator.bare_edits import ANYWHERE, AT_A_POSITION, BareEdit, Changed
from ipp_torch._annotator.claiming import claimed
from ipp_torch._annotator.conventions import Conventions
from ipp_torch._annotator.describing import Json, describe, describe_removed
from ipp_torch._annotator.doubts import Doubts
from ipp_torch._annotator.requests import Edit
from ipp_torch._annotator.whole_edits import decorate, from_brackets
from ipp_torch._project.merging import chosen, worked_on
from ipp_torch._project.project import Project, stale
from ipp_torch._project.records import Place, RefusalError, Sentence, State
from ipp_torch._treebank.labels import have_function_tags
from ipp_torch._treebank.sentences import split_words, tokenize
from ipp_torch._treebank.whole import plain_tree

_ALTERNATIVES = 5
_TREES_SAMPLED = 150
_WITHOUT_A_NEW_STEP = ("undo", "redo", "accept", "skip", "reopen", "choose")


class Workbench:
    def __init__(self, project: Project, assistant: Assistant) -> None:
        self.project, self.assistant, self.suggester = project, assistant, assistant.suggester
        self._conventions: dict[int | None, Conventions] = {}

    def add(self, text: str, is_raw: bool) -> Json:
        dialects = {source.dialect for source in self.project.sources()} - {"sinica"}
        dialect = dialects.pop() if len(dialects) == 1 else "penn"
        (id,) = self.project.add([(Place(), State.unparsed(self._words(text, is_raw), dialect))])
        return self.show(id)

    def show(self, id: int) -> Json:
        return self._describe(self._opened(id))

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

    def edit(self, id: int, edit: Edit) -> Json:
        before = self._opened(id)
        if edit.version != before.version:
            raise stale()
        if (before.status == "open") == (edit.action == "reopen") and edit.action != "choose":
            advice = "" if before.status == "open" else " Reopen it first."
            raise RefusalError(f"This sentence is {before.status}.{advice}")
        removed: list[Json] = []
        if edit.action in _WITHOUT_A_NEW_STEP:
            after = self._manage(edit, before)
        else:
            renumbered, own = claimed(edit, before.state)
            state, gone = self._change(renumbered, own, id)
            after = worked_on(before.then(self.suggester.suggest(state)))
            removed = describe_removed(own.tree, gone)
        after = replace(
            after,
            version=before.version + 1,
            annotator=edit.annotator,
            seconds=before.seconds + edit.seconds,
        )
        self.project.save(after, edit.model_dump_json(exclude_unset=True))
        if "accepted" in (before.status, after.status):
            self.assistant.catch_up()
            self.assistant.forget(after.state.draft.words)
            if not after.place.original:  # Its conventions are still being made.
                self._conventions.pop(after.place.source, None)
        return self._describe(after) | {"removed": removed}

    def _manage(self, edit: Edit, sentence: Sentence) -> Sentence:
        state = sentence.state
        match edit.action:
            case "undo" | "redo":
                step = sentence.step + (1 if edit.action == "redo" else -1)
                if not 0 <= step <= sentence.last_step:
                    raise RefusalError(f"There is nothing to {edit.action}.")
                return replace(sentence, step=step, state=self.project.state(sentence.id, step))
            case "accept":
                if not state.has_tree:
                    self.assistant.check_limits(state.draft.words)
                return worked_on(replace(sentence, status="accepted", state=state.adopted()))
            case "skip":
                return replace(sentence, status="skipped", note=edit.note)
            case "reopen":
                if sentence.status == "accepted":  # So all of it was someone's judgement.
                    state = replace(state, draft=state.draft.kept_whole())
                return replace(sentence, status="open", note="", state=state)
        return chosen(self.project, sentence, edit.needs(edit.choice, "choice"))

    def _change(self, edit: Edit, state: State, id: int) -> Changed:
        if edit.action == "words":
            words = self._words(edit.needs(edit.text, "text"), is_raw=False)
            if not state.has_tree:
                return self._first_proposal(
                    replace(state, draft=replace(state.draft, words=words))
                ), []
            return BareEdit(edit, state, self.assistant).of_words(words)
        if not state.has_tree:
            self.assistant.check_limits(state.draft.words)
        if edit.action in AT_A_POSITION + ANYWHERE:
            return BareEdit(edit, state, self.assistant).of_tree()
        if edit.action == "brackets":
            return from_brackets(edit, state, self.assistant.labels)
        if edit.action == "suggest" and not self.suggester.enricher:
            raise RefusalError("The model knows only bare trees. Train it with --full.")
        if edit.action in ("suggest", "dismiss"):
            return replace(state, suggests=edit.action == "suggest"), []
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
        draft, labels = self.assistant.complete(state.draft), self.assistant.labels
        root = state.tree.nodes[0].bare or self.assistant.root
        keeps = have_function_tags(name for name, is_tag in labels if not is_tag)
        tree = plain_tree(root, draft.words, draft.constituents, state.tree.dialect_name, keeps)
        return self.suggester.first_suggestions(replace(state, tree=tree, draft=draft))

    def _describe(self, sentence: Sentence) -> Json:
        draft, judged = sentence.state.draft, []
        is_in_doubt = sentence.status != "accepted" and draft.validated < len(draft.items)
        if is_in_doubt and not self.assistant.excess(draft.words):
            with self.assistant.predictor(draft.words) as predictor:
                measures = predictor.confidence(draft), predictor.step_probabilities(draft)
            judged = list(zip(*measures, strict=True))
        return describe(self.project, sentence, judged, self._doubts(sentence.state))

    def _doubts(self, state: State) -> Doubts:
        return Doubts(state, self.suggester.choices(state))
