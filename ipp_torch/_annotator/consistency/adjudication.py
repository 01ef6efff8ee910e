"""Adjudicate a sentence: make one tree out of two annotations, a difference at a time."""

from collections.abc import Sequence
from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Annotation,
    RefusalError,
    SentenceState,
    SourcePlace,
    StoredSentence,
)
from ipp_torch._treebank.editing.decoration_edits import check_reads_back, fill_gap, with_index
from ipp_torch._treebank.editing.decoration_transfer import DecorationTransfer
from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.spelling import GAPPING, LINK
from ipp_torch._treebank.trees.constituents import Constituent, crosses
from ipp_torch._treebank.trees.decorations import (
    Gap,
    Index,
    fillings,
    indices,
    is_writable,
    nodes_of,
    occupants,
    other_links,
    placed_element,
    traces,
)
from ipp_torch._treebank.trees.matching import pair_by
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes
from .differences import Difference, differences, slot_of
from .findings import quoted

_SIDES = "a", "b"
_FIRST_WORD = Constituent("", 0, 1, True)


class Adjudication:
    """Differences can be decided for as long as the sentence has as many words as it came with."""

    def __init__(self, project: Project, sentence: StoredSentence) -> None:
        annotations = project.annotations(sentence.id)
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
        sides = list(zip(_SIDES, self._annotations, strict=False))
        for number, each in enumerate(self._differences):
            ours = each.version_in(self._state.tree)
            shown = (side for side, x in sides if each.version_in(x.tree) == ours)
            slot = max(each.slots, key=present.__contains__, default=_FIRST_WORD)
            found.append(
                {
                    **{side: {"name": x.name, "has": _in_words(each, x.tree)} for side, x in sides},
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


def add_for_adjudication(
    project: Project, pairs: Sequence[tuple[Annotation, Annotation]], notes: Sequence[str]
) -> int:
    """Add sentences, accept those with no difference, and return how many others there are."""
    differing = [differences(a.tree, b.tree) for a, b in pairs]
    states = (first_state(a.tree, own) for (a, _), own in zip(pairs, differing, strict=True))
    with project.transaction():
        ids = project.add([(SourcePlace(), state) for state in states])
        for id, annotations, own, note in zip(ids, pairs, differing, notes, strict=True):
            project.set_annotations(id, annotations)
            if note or not own:
                sentence = replace(project.sentence(id), note=note)
                edit = {"action": "note" if own else "agree", "note": note}
                project.save(sentence if own else replace(sentence, status="accepted"), edit)
    return sum(map(bool, differing))


def first_state(tree: WholeTree, differing: Sequence[Difference]) -> SentenceState:
    """Return the state of a tree in which all is vouched for but its differences from another."""
    slots = {slot for each in differing for slot in each.slots}
    items = (
        Item(each, Fixity.KEPT if slot_of(each) in slots else Fixity.VOUCHED, is_attached=True)
        for each in tree.constituents
    )
    return SentenceState(tree, Draft(tree.words, tuple(items)), is_imported=True)


def taking(state: SentenceState, difference: Difference, theirs: WholeTree) -> SentenceState:
    """Return the state with their version of one difference, and the rest as it is."""
    if difference.version_in(state.tree) == difference.version_in(theirs):
        return _vouching(state, difference)
    if difference.kind == "constituents":
        return _with_constituents(state, difference, theirs)
    ours = state.tree
    theirs = _with_bare_tree(theirs, state.draft)
    if difference.kind == "empties":
        positions = {slot.start for slot in difference.slots}
        return replace(state, tree=_with_empties(ours, theirs, positions))
    # To take their notes and gapping links, start from their tree and make all else ours.
    for number, other in zip(theirs.bare_nodes, ours.bare_nodes, strict=True):
        theirs = _written_as(theirs, number, ours, other)
    return replace(state, tree=_with_empties(theirs, ours, set(range(len(ours.words) + 1))))


def relinked(tree: WholeTree, draft: Draft, preferred: WholeTree, other: WholeTree) -> WholeTree:
    """Give each trace that both sides link whichever of their antecedents the tree has."""
    for side in preferred, other:
        if lost := lost_links(tree, preferred, other):
            like_ours = _with_bare_tree(side, draft)
            numbers = _numbers(tree)
            keys = _keys(like_ours)
            for element, antecedent, source in traces(like_ours).values():
                ends = [numbers.get(keys.get(at or -1)) for at in (source.node, antecedent)]
                if placed_element(like_ours, element) in lost and ends[0] and ends[1]:
                    tree = _linked(tree, ends[0], ends[1], source.is_on_element)
    return tree


def lost_links(tree: WholeTree, a: WholeTree, b: WholeTree) -> set[tuple[int, str]]:
    """Find the empty elements that have an antecedent on both sides, and none in the tree."""
    ours, first, second = (
        {placed_element(each, x.element) for x in traces(each).values() if x.antecedent is not None}
        for each in (tree, a, b)
    )
    present = {
        placed_element(tree, at) for at, node in enumerate(tree.nodes) if node.kind == "empty"
    }
    return (first & second & present) - ours


def _vouching(state: SentenceState, difference: Difference) -> SentenceState:
    items = (
        item.at_least(Fixity.VOUCHED) if slot_of(item.constituent) in difference.slots else item
        for item in state.draft.items
    )
    return replace(state, draft=replace(state.draft, items=tuple(items)))


def _with_constituents(
    state: SentenceState, difference: Difference, theirs: WholeTree
) -> SentenceState:
    slots = set(difference.slots)
    new = [each for each in theirs.constituents if slot_of(each) in slots]
    old = state.draft.numbered()
    same = pair_by(enumerate(state.draft.constituents), enumerate(new))
    items = [
        item._replace(fixity=item.fixity or Fixity.KEPT, is_attached=True)
        for item in old
        if slot_of(item.constituent) not in slots
        and not any(crosses(item.constituent, each) for each in new)
    ]
    items += [
        Item(each, Fixity.VOUCHED, True, old[same[at]].origins if at in same else ())
        for at, each in enumerate(new)
    ]
    draft = state.draft.keeping(items)
    tree = DecorationTransfer(state.tree, draft, in_place=True).tree
    counterparts = pair_by(enumerate(theirs.constituents), enumerate(draft.constituents))
    for at, other in counterparts.items():
        if slot_of(draft.constituents[at]) in slots:
            tree = _written_as(tree, tree.bare_nodes[at], theirs, theirs.bare_nodes[other])
    # An empty element that both have goes under the phrase that it has in theirs.
    ours = _elements_by_position(tree)
    wanted = _elements_by_position(theirs)
    within = range(min(x.start for x in slots), max(x.end for x in slots) + 1)
    positions = {at for at in within if at in ours and ours[at] == wanted.get(at)}
    return replace(
        state, tree=_with_empties(tree, _with_bare_tree(theirs, draft), positions), draft=draft
    )


def _elements_by_position(tree: WholeTree) -> dict[int, list[str]]:
    found: dict[int, list[str]] = {}
    for gap, filling in fillings(tree).items():
        found.setdefault(gap.position, []).extend(element for *_, element in filling if element)
    return found


def _written_as(tree: WholeTree, number: int, theirs: WholeTree, other: int) -> WholeTree:
    """Give a node the function tags and lemma of a node of theirs. It keeps its own indices."""
    node = tree.nodes[number]
    label = theirs.marked_label(other)
    for kind in LINK, GAPPING:
        label = label.with_number(tree.marked_label(number).number(kind), kind)
    if tree.lemma(number) != theirs.lemma(other):
        node = node._replace(text=tree.dialect.join_word(node.word, theirs.lemma(other)))
    return tree.with_node(number, node._replace(label=tree.dialect.join_label(label)))


def _with_bare_tree(tree: WholeTree, draft: Draft) -> WholeTree:
    """Move a tree's decorations onto the constituents of a draft."""
    items = tuple(Item(each) for each in draft.constituents)
    return DecorationTransfer(tree, replace(draft, items=items), in_place=True).tree


def _with_empties(tree: WholeTree, theirs: WholeTree, positions: set[int]) -> WholeTree:
    """Take their empty elements at some positions, with their links. The bare trees are equal."""
    # A trace elsewhere may point to an element that is about to be replaced.
    wanted = [link for link in _links(tree) if link[0][1] not in positions]
    wanted += [link for link in _links(theirs) if link[0][1] in positions]
    new = {_gap_key(theirs, gap): filling for gap, filling in fillings(theirs).items()}
    for key in {*new, *(_gap_key(tree, gap) for gap in occupants(tree))}:
        if key[1] in positions and (key not in new or is_writable(new[key])):
            text = format_nodes(nodes_of(tree, new.get(key, ())))
            tree = fill_gap(tree, Gap(_parents(tree)[key[0]], key[1]), text)
    numbers = _numbers(tree)
    for source, target, is_on_element in wanted:
        if source in numbers and target in numbers:
            tree = _linked(tree, numbers[source], numbers[target], is_on_element)
    return tree


def _linked(tree: WholeTree, source: int, target: int, is_on_element: bool) -> WholeTree:
    """Link two nodes by the target's index, or by a new one if it has none that is its own."""
    index = tree.marked_label(target).number()
    labels = (x for x in indices(tree) if x.number == index and not x.is_gapping)
    if index is None or any(x.node != target and not tree.nodes[x.node].is_silent for x in labels):
        index = 1 + max((each.number for each in indices(tree)), default=0)
        tree = with_index(tree, Index(target, index), index)
    return with_index(tree, Index(source, index, False, is_on_element), index)


# A node's key is the same in any tree with these constituents: the place of a phrase among them,
# and for an empty node in one of its gaps, the gap's position, and the node's place and name.
_NodeKey = tuple[int, int, int, str]


def _parents(tree: WholeTree) -> list[int]:
    """List the nodes that can have gaps: the innermost root, and then the constituents."""
    innermost_root = tree.parents[tree.bare_nodes[0]] if tree.bare_nodes else 0
    return [innermost_root, *tree.bare_nodes]


def _gap_key(tree: WholeTree, gap: Gap) -> tuple[int, int]:
    is_root = tree.nodes[gap.parent].kind == "root"
    return 0 if is_root else _parents(tree).index(gap.parent), gap.position


def _keys(tree: WholeTree) -> dict[int, _NodeKey]:
    keys = {number: (at, -1, 0, "") for at, number in enumerate(_parents(tree))}
    for gap, numbers in occupants(tree).items():
        keys |= {
            number: (*_gap_key(tree, gap), at, tree.marked_label(number).name)
            for at, number in enumerate(numbers)
        }
    return keys


def _numbers(tree: WholeTree) -> dict[_NodeKey | None, int]:
    return {key: number for number, key in _keys(tree).items()}


def _links(tree: WholeTree) -> list[tuple[_NodeKey, _NodeKey, bool]]:
    keys = _keys(tree)
    return [
        (keys[source.node], keys[antecedent], source.is_on_element)
        for _, antecedent, source in traces(tree).values()
        if antecedent is not None and antecedent in keys
    ]
