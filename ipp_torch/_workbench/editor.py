"""Make the next step of a sentence's history: its first proposal, or what an edit leads to."""

from dataclasses import replace

from ipp_torch._assistant.assistant import Assistant
from ipp_torch._project.project import Project
from ipp_torch._project.records import RefusalError, Sentence, State
from ipp_torch._project.standards import readings_of
from ipp_torch._treebank.text.sentences import split_words, tokenize
from ipp_torch._treebank.trees.whole import plain_tree
from ipp_torch._workbench.bare_edits import ANYWHERE, AT_A_POSITION, BareEdit, Changed
from ipp_torch._workbench.claiming import claimed
from ipp_torch._workbench.conventions import ConventionsBySource
from ipp_torch._workbench.describing import describe_removed
from ipp_torch._workbench.disputes import Disputes
from ipp_torch._workbench.requests import Edit
from ipp_torch._workbench.reshaping import Reshaper, Step
from ipp_torch._workbench.whole_edits import decorate, from_brackets


class Editor:
    def __init__(
        self, project: Project, assistant: Assistant, conventions: ConventionsBySource
    ) -> None:
        self._project, self._assistant, self._suggester = project, assistant, assistant.suggester
        self._conventions, self._reshaper = conventions, Reshaper(project, assistant)

    def opened(self, id: int) -> Sentence:
        sentence = self._project.sentence(id)
        if sentence.state.has_tree or self._assistant.excess(sentence.state.draft.words):
            return sentence
        self._project.set_first_proposal(id, sentence.step, self._first_proposal(sentence.state))
        return self._project.sentence(id)

    def step(self, edit: Edit, sentence: Sentence) -> Step:
        edit, own = claimed(edit, replace(sentence.state, partner=None))
        if edit.action == "split":
            step = self._reshaper.split(sentence, edit.needs(edit.start, "start"))
        elif edit.action == "merge":
            if not (following := self._project.neighbour(sentence.id, +1)):
                raise RefusalError("This is the last sentence.")
            step = self._reshaper.merge(sentence, self.opened(following.id))
        else:
            state, gone = self._change(edit, own, sentence.id)
            step = Step(state, describe_removed(own.tree, gone))
        if step.state.has_tree:
            return step._replace(state=self._suggester.suggest(step.state))
        is_too_long = self._assistant.excess(step.state.draft.words)
        return step if is_too_long else step._replace(state=self._first_proposal(step.state))

    def words(self, text: str, is_raw: bool) -> list[str]:
        words = (tokenize if is_raw else split_words)(text.replace("\0", ""))
        if not words:
            raise RefusalError("A sentence needs one or more words.")
        self._assistant.check_limits(words)
        return words

    def _change(self, edit: Edit, state: State, id: int) -> Changed:
        if edit.action == "words":
            words = self.words(edit.needs(edit.text, "text"), is_raw=False)
            if not state.has_tree:
                return replace(state, draft=replace(state.draft, words=words)), []
            return BareEdit(edit, state, self._assistant).of_words(words)
        if not state.has_tree:
            self._assistant.check_limits(state.draft.words)
        if edit.action in AT_A_POSITION + ANYWHERE:
            return BareEdit(edit, state, self._assistant).of_tree()
        if edit.action == "take":
            return Disputes(readings_of(self._project, id), state).take(edit), []
        if edit.action == "brackets":
            return from_brackets(edit, state, self._assistant.labels())
        if edit.action == "suggest" and not self._suggester.enricher:
            raise RefusalError("The model knows only bare trees. Train it with --full.")
        if edit.action in ("suggest", "dismiss"):
            return replace(state, suggests=edit.action == "suggest"), []
        self._assistant.labels().check_functions(edit.functions or ())
        return decorate(edit, state, lambda: self._conventions.of(id)), []

    def _first_proposal(self, state: State) -> State:
        draft, model = self._assistant.complete(state.draft), self._assistant.model
        root = state.tree.nodes[0].bare or (model.root if model else "TOP")
        keeps = model is not None and model.keeps_function_tags
        tree = plain_tree(root, draft.words, draft.constituents, state.tree.dialect_name, keeps)
        return self._suggester.first_suggestions(replace(state, tree=tree, draft=draft))
