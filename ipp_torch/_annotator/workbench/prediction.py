"""The models' part in an edit: they fill in what the person has left open."""

from collections.abc import Mapping
from dataclasses import replace

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import SentenceState, StoredSentence
from ipp_torch._treebank.editing.decoration_transfer import DecorationTransfer
from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.whole import plain_tree


def opened(project: Project, assistant: Assistant, id: int) -> StoredSentence:
    """Return a sentence, which gets its first tree now if it has none and is within the limits."""
    sentence = project.sentence(id)
    if sentence.state.has_tree or assistant.excess(sentence.state.draft.words):
        return sentence
    project.set_first_proposal(id, sentence.step, with_proposals(sentence.state, assistant))
    return project.sentence(id)


def parsed_around(
    fixed: Draft, old: SentenceState, assistant: Assistant
) -> tuple[SentenceState, Mapping[int, int]]:
    """Have the parser complete a draft, and carry the old tree's decorations over to the result.

    Returns the new state, and the new number of each node that is left of the old tree.
    """
    draft = assistant.complete(fixed)
    transfer = DecorationTransfer(old.tree, draft)
    is_imported = old.is_imported and all(item.fixity for item in draft.items)
    return replace(old, tree=transfer.tree, draft=draft, is_imported=is_imported), transfer.heirs


def with_proposals(state: SentenceState, assistant: Assistant) -> SentenceState:
    """Add what the models propose: decorations for a state's tree, or else its first tree."""
    if state.has_tree:
        return assistant.suggester.suggest(state)
    if assistant.excess(state.draft.words):
        return state
    tags = [Constituent(tag, at, at + 1, True) for at, tag in enumerate(state.given_tags) if tag]
    given = replace(state.draft, items=tuple(Item(tag, Fixity.KEPT) for tag in tags))
    draft = assistant.complete(given)
    model = assistant.model
    root = state.tree.nodes[0].bare or (model.engine.structure.root if model else "TOP")
    keeps = model is not None and model.keeps_function_tags
    tree = plain_tree(root, draft.words, draft.constituents, state.tree.dialect_name, keeps)
    state = replace(state, tree=tree, draft=draft, given_tags=())
    return assistant.suggester.first_suggestions(state)
