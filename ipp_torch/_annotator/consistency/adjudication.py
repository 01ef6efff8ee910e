"""A sentence that is being adjudicated: its differences, and the edit that decides one."""

from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Annotation,
    RefusalError,
    SentenceState,
    StoredSentence,
)
from ipp_torch._annotator.project.settings import annotations_of
from ipp_torch._treebank.editing.decoration_edits import check_reads_back
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.decorations import occupants, other_links, traces
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes
from .combining_trees import lost_links, relinked, taking
from .differences import Difference, differences, slot_of
from .findings import quoted

_SIDES = "a", "b"
_FIRST_WORD = Constituent("", 0, 1, True)


class Adjudication:
    """Differences can be decided for as long as the sentence has as many words as it came with."""

    def __init__(self, project: Project, sentence: StoredSentence) -> None:
        annotations = annotations_of(project, sentence.id)
        self._state = state = sentence.state
        words = state.draft.words
        found = differences(*(each.tree for each in annotations)) if annotations else []
        self._undecided = len(set(range(len(found))) - state.decided)
        fitting = (each for each in annotations if len(each.tree.words) == len(words))
        self._annotations = [_respelt(each, words) for each in fitting]
        self._differences = found if self._annotations else []

    def described(self) -> list[dict[str, object]]:
        """Return the differences as the API shows them."""
        found: list[dict[str, object]] = []
        present = set(map(slot_of, self._state.tree.constituents))
        for number, each in enumerate(self._differences):
            sides = dict(zip(_SIDES, self._annotations, strict=True))
            ours = each.version_in(self._state.tree)
            shown = (side for side, x in sides.items() if each.version_in(x.tree) == ours)
            slot = max(each.slots, key=present.__contains__, default=_FIRST_WORD)
            found.append(
                {
                    side: {"name": x.name, "has": _in_words(each, x.tree)}
                    for side, x in sides.items()
                }
                | {
                    "start": slot.start,
                    "end": slot.end,
                    "is_tag": bool(slot.is_tag),
                    "shown": next(shown, None),
                    "decided": number in self._state.decided,
                }
            )
        return found

    def check_decided(self, code: str = "undecided") -> None:
        """Refuse open differences, or the first annotator would win each one that is overlooked."""
        if count := self._undecided:
            subject = "One difference is" if count == 1 else f"{count} differences are"
            raise RefusalError(f"{subject} not decided yet.", code)
        if self._differences and lost_links(self._state.tree, *(x.tree for x in self._annotations)):
            raise RefusalError("A trace that both annotations link has lost its antecedent.", code)

    def take(self, number: int, whose: str) -> SentenceState:
        """Return the state with one side's version of a difference."""
        before = self._state
        if not 0 <= number < len(self._differences):
            raise RefusalError(f"The sentence has no difference {number}.")
        side = _SIDES.index(whose)
        theirs = self._annotations[side].tree
        other = self._annotations[1 - side].tree
        after = taking(before, self._differences[number], theirs)
        after = replace(after, tree=relinked(after.tree, after.draft, theirs, other))
        check_reads_back(after.tree)
        # A decision that this one has changed is open again.
        standing = (
            at
            for at, each in enumerate(self._differences)
            if at in before.decided and each.version_in(before.tree) == each.version_in(after.tree)
        )
        return replace(after, decided=frozenset({number, *standing}))


def _respelt(annotation: Annotation, words: list[str]) -> Annotation:
    """Return an annotation with the words that its sentence has now."""
    tree = annotation.tree
    spellings = iter(words)
    for number, node in enumerate(tree.nodes):
        if node.kind == "tag" and (word := next(spellings)) != node.word:
            text = tree.dialect.join_word(word, tree.lemma(number))
            tree = tree.with_node(number, node._replace(text=text, word=word))
    return annotation._replace(tree=tree)


def _in_words(difference: Difference, tree: WholeTree) -> list[str]:
    """Describe what a tree has at a difference, for people to read."""

    def name(at: int) -> str:
        words = tree.words[slice(*tree.spans[at])]
        text = tree.label_without_index(at)
        if words:
            text += f" {quoted(words)}"
        if lemma := tree.lemma(at):
            text += f" ({lemma})"
        return text.lstrip()

    if difference.kind == "constituents":
        own = zip(tree.bare_nodes, tree.constituents, strict=True)
        return [name(at) for at, each in own if slot_of(each) in difference.slots]
    linked = traces(tree)
    if difference.kind == "rest":
        others = other_links(tree)
        notes = [x for x in tree.nodes if x.kind == "note" and x.text and x.label != "ID"]
        arrows = (
            f"{name(x.source)} → {name(x.antecedent) if x.antecedent else '?'}" for x in others
        )
        return [*(format_nodes([note]) for note in notes), *arrows]
    found = []
    for gap, numbers in occupants(tree).items():
        if any(slot.start == gap.position for slot in difference.slots):
            targets = (linked[at].antecedent for at in numbers if at in linked)
            arrows = (f" → {name(at)}" for at in targets if at)
            brackets = format_nodes(tree.nodes[at] for at in numbers)
            found.append(f"{brackets} in {name(gap.parent)}{''.join(arrows)}")
    return found
