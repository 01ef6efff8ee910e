"""The actions that change what the bare tree leaves out. Nothing is parsed again."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ipp_torch._annotator.project.records import RefusalError, SentenceState
from ipp_torch._treebank.editing import decoration_edits, proposals
from ipp_torch._treebank.editing.decoration_edits import Side
from ipp_torch._treebank.editing.decoration_transfer import fix_decorated
from ipp_torch._treebank.editing.draft import Fixity
from ipp_torch._treebank.editing.proposals import Flag
from ipp_torch._treebank.trees.decorations import Gap, occupants
from ipp_torch._treebank.trees.whole import WholeTree
from .base import EditContext, LabelText, Revision, SomeText, Text, TreeEdit, decided_part


class Decorate(TreeEdit):
    """An action on one node of the whole tree. A subclass implements `decorate`.

    The proposals that it touches become the person's own, and the node's phrase becomes fixed.
    """

    node_fields: ClassVar[tuple[str, ...]] = ("node",)  # the fields that hold numbers of nodes
    takes_the_root: ClassVar = False
    vouches: ClassVar = False  # for the node's constituent

    node: int

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        state = self._with_proposals_adopted(state)
        tree, kept = proposals.without_proposals(state.tree)
        # The nodes have other numbers now that the proposals are gone.
        numbers = {name: kept.index(getattr(self, name)) for name in self.node_fields}
        tree = self.model_copy(update=numbers).decorate(tree, context)
        decoration_edits.check_reads_back(tree)
        vouched = numbers["node"] if self.vouches else None
        nodes = zip(state.draft.items, tree.constituents, tree.bare_nodes, strict=True)
        items = tuple(
            item._replace(constituent=new, fixity=Fixity.VOUCHED if at == vouched else item.fixity)
            for item, new, at in nodes
        )
        draft = fix_decorated(tree, replace(state.draft, items=items), Fixity.VOUCHED)
        return Revision(replace(state, tree=tree, draft=draft))

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return tree

    def adopt(self, tree: WholeTree) -> WholeTree:
        """Mark the proposals that the action decides, besides the node itself, as the person's."""
        return tree

    def takes_away(self, tree: WholeTree) -> Iterable[int]:
        """Return the nodes whose empty elements are not to be proposed again."""
        return ()

    def _with_proposals_adopted(self, state: SentenceState) -> SentenceState:
        tree = state.tree
        for name in self.node_fields:
            number = getattr(self, name)
            if number or not self.takes_the_root:
                decoration_edits.node_at(tree, number)  # This refuses a number that is no node.
            tree = proposals.with_node_adopted(tree, number)
        tree = self.adopt(tree)
        refused = proposals.elements_of(tree, self.takes_away(tree))
        # Another element of that kind in that place was not meant, and would go with it.
        for gap, own in occupants(tree).items():
            if refused & proposals.elements_of(tree, own):
                tree = proposals.with_gap_adopted(tree, gap)
        return replace(state, tree=tree, refused=state.refused | refused)


class SetFunctions(Decorate):
    action: Literal["functions"]
    functions: Annotated[list[Text], Field(max_length=20)]

    def adopt(self, tree: WholeTree) -> WholeTree:
        return proposals.with_functions_settled(tree, self.node)

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        context.assistant.labels().check_functions(self.functions)
        return decoration_edits.set_functions(tree, self.node, self.functions)


class SetLemma(Decorate):
    action: Literal["lemma"]
    lemma: Annotated[Text, Field(max_length=1000)]

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.set_lemma(tree, self.node, self.lemma.strip())


class AddEmpty(Decorate):
    action: Literal["empty"]
    side: Side
    text: SomeText
    label: LabelText | None = None

    def adopt(self, tree: WholeTree) -> WholeTree:
        start, end = tree.spans[self.node]
        position = end if self.side == "after" else start
        return proposals.with_gap_adopted(tree, Gap(tree.parents[self.node], position))

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        element = self.text.strip()
        return decoration_edits.add_empty(tree, self.node, self.side, self.label or "", element)


class FillGap(Decorate):
    takes_the_root = True

    action: Literal["fill"]
    start: int
    text: SomeText | None = None

    def takes_away(self, tree: WholeTree) -> Iterable[int]:
        return occupants(tree).get(Gap(self.node, self.start), [])

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.fill_gap(tree, Gap(self.node, self.start), self.text or "")


class Confirm(Decorate):
    vouches = True

    action: Literal["confirm"]

    def adopt(self, tree: WholeTree) -> WholeTree:
        if tree.nodes[self.node].kind == "empty":
            elements = (at for at in tree.subtree(self.node) if tree.nodes[at].text)
            return proposals.with_links_settled(tree, elements)
        tree = proposals.with_functions_settled(tree, self.node)
        return proposals.flagged(tree, [self.node], on=Flag.CHECKED_GAPS)


class _OnSilentNode(Decorate):
    def takes_away(self, tree: WholeTree) -> Iterable[int]:
        return tree.subtree(self.node)


class Rename(_OnSilentNode):
    action: Literal["rename"]
    label: LabelText | None = None
    text: SomeText | None = None

    def adopt(self, tree: WholeTree) -> WholeTree:
        return proposals.with_links_settled(tree, proposals.linked_with(tree, self.node))

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.rename_silent(tree, self.node, self.label, self.text)


class Shift(_OnSilentNode):
    action: Literal["shift"]
    side: Side

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.shift_silent(tree, self.node, self.side)


class Remove(_OnSilentNode):
    action: Literal["remove"]

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.remove_silent(tree, self.node)


class AddLink(Decorate):
    node_fields = ("node", "to")

    action: Literal["link"]
    to: int
    gapping: bool = False

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        indexed_above = context.assistant.conventions(context.sentence).indexed_above
        return decoration_edits.link(tree, self.node, self.to, self.gapping, indexed_above)


class Unlink(Decorate):
    action: Literal["unlink"]

    def adopt(self, tree: WholeTree) -> WholeTree:
        return proposals.with_links_settled(tree, proposals.linked_with(tree, self.node))

    def decorate(self, tree: WholeTree, context: EditContext) -> WholeTree:
        return decoration_edits.unlink(tree, self.node)


class Suggest(TreeEdit):
    action: Literal["suggest"]

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        if not context.assistant.suggester.enricher:
            raise RefusalError("The model knows only bare trees. Train it with --full.")
        return Revision(replace(decided_part(state), suggests=True))


class Dismiss(TreeEdit):
    action: Literal["dismiss"]

    def revise(self, state: SentenceState, context: EditContext) -> Revision:
        return Revision(replace(decided_part(state), suggests=False))
