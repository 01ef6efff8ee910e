"""The features of each decision. `feature_table.py` has the names, and says how to read these.

A model file keeps its own copy, so they can be changed, but a name must keep its meaning.
"""


def _listed(text: str) -> tuple[str, ...]:
    return tuple(each.strip() for each in text.strip().replace("\n", "|").split("|"))


FUNCTIONS = _listed("""
    label | label parent.label | label parent.label parent.parent.label
    label parent.label left.label | label parent.label right.label
    label parent.label left.label right.label | label parent.label left.left.label left.label
    label parent.label right.label right.right.label | label parent.children left.label
    label parent.label children | label parent.label width | label first.label last.label
    label parent.label before.word | label parent.label after.word
    label parent.label before.label after.label | label parent.label opening.word
    label opening.label parent.label | label closing.word | label lead.word
    label lead.word parent.label | label lead.word parent.label left.label
    label lead.word parent.label right.label | label lead.label parent.label | tail.word
    label tail.word parent.label | label tail.label parent.label | label tail.suffix
    label tail.shape parent.label | label tail.stem | last.tail.word | last.tail.stem
    lead.word last.tail.word | lead.word last.tail.label | lead.word last.tail.shape
    lead.word last.tail.suffix | lead.word last.label | last.opening.word | last.lead.word
    lead.word last.opening.word | last.closing.word | last.tail.left.word | lead.word last.children
    lead.word last.lead.label | label parent.lead.word | label parent.lead.stem
    label parent.lead.label parent.label | label parent.lead.stem lead.word
    label parent.lead.stem left.label | label parent.lead.label lead.word
    label parent.lead.stem lead.word left.label | label parent.lead.stem right.label
    parent.lead.stem last.tail.label lead.word | label parent.tail.word
    label parent.tail.stem lead.word | label parent.label parent.lead.word parent.parent.lead.label
    label parent.label parent.parent.lead.word lead.word
    label parent.top.parent.label parent.top.parent.parent.label | label left.lead.word lead.word
    label right.lead.word lead.word | label left.tail.word | label right.foot.lead.stem
    label right.lead.label | label parent.label last_phrase.lead.label first.label
    label last_phrase.foot.lead.stem | label parent.left.label parent.label parent.right.label
    label parent.label parent.before.word | label parent.after.label parent.label
    label parent.label depth left.label | label parent.label last_phrase.lead.word
    label parent.label children left.label right.label | label closing.label parent.label children
    label parent.last_phrase.foot.lead.stem right.label
""")

# The node is the phrase, and `prior` and `next` are its children on either side of the gap.
# `clause` is the nearest ancestor with another label, and `outer` is the parent of that.
GAPS = _listed("""
    label functions | label prior.label next.label
    label prior.label prior.functions next.label next.functions
    label functions prior.label next.label | label children prior.label next.label
    label roles prior.label next.label | label functions roles prior.label
    label prior.lefts prior.label prior.functions | label prior.label next.label next.right.label
    label functions parent.label parent.functions prior.label next.label
    label parent.label left.label next.label roles | label left.word next.label roles
    label parent.label parent.parent.label left.label prior.label next.label
    label prior.lead.word next.label | label prior.lead.stem next.functions | label prior.lead.word
    label prior.label next.lead.word | label prior.label next.lead.label
    label prior.label prior.left.word next.label | label first.word prior.label next.label
    label prior.label next.label parent.lead.word
    label prior.label parent.lead.stem next.lead.label
    label prior.label next.label top.lead.stem roles | label prior.label next.label before.word
    label prior.label next.label after.word | label prior.label next.label after.label
    label prior.label next.label next.functions clause.label parent.label
    label lead.stem prior.label next.label | label lead.label roles next.label parent.lead.stem
    label prior.label next.label clause.functions outer.label
    label prior.label next.label outer.first.label clause.roles
    label prior.label next.label outer.parent.label outer.first.label clause.roles
    label prior.label next.label outer.functions outer.label clause.roles
    label prior.label next.label outer.left.tail.word
    label prior.label next.label top.lead.label outer.parent.label clause.roles
    label prior.label next.label parent.left.tail.word | label prior.label next.label left.tail.word
    label prior.label next.label next.roles next.first.lead.label parent.label functions
    label prior.label next.label next.last.foot.children parent.label
    label prior.label next.label next.first.label next.first.functions
    label prior.label next.label right.label parent.right.label
    label prior.label next.label parent.roles parent.parent.label parent.lefts
    label prior.label next.label lefts parent.label
    label prior.label next.label clause.first.lead.word
    label binder.label binder.functions route prior.label next.label
    label binder.label binder.functions crossed prior.label next.label
    label binder.label binder.functions crossed roles next.label
    label binder.label binder.functions crossed children next.label
    label binder.label binder.functions crossed lead.stem next.label
    label binder.lead.word crossed next.label | label binder.lead.word route next.label last.label
    label binder.label binder.functions route next.label next.functions last.label ends_with_binder
    label binder.label crossed prior.label prior.functions next.functions
    label binder.label binder.left.closing.word binder.parent.left.tail.word next.label
    label binder.label binder.parent.functions route next.label last.label
    label binder.label binder.children next.label route
    label prior.label next.label last.label last.functions clause.last.label clause.last.tail.word
    label prior.label prior.lead.word next.label clause.first.lead.word top.last.label
    label next.label prior.opening.word prior.label | label next.label first.label prior.label
    label binder.label route next.label ends_with_binder foot.width
    label binder.label crossed prior.label last.label roles ends_with_binder
    label binder.lead.word crossed last.label next.label prior.label
    label binder.label crossed next.label top.foot.children
    label binder.label crossed prior.label next.label after.label
    label prior.label next.label parent.label closing.label
    label prior.label next.label next.first.lead.label parent.label
""")

# The node is a candidate. `trace` holds the element, and `join` is the lowest node above both. `up`
# and `down` are the labels on the way from the trace, by `join`, to the candidate.
ANTECEDENTS = _listed("""
    trace.label trace.functions label functions | trace.label label side
    label functions side height | functions up down side | trace.functions up down
    trace.label label down side | up side | label side distance | label functions rank side
    same_rank height side | label height join.label side
    functions down join.label join.functions side | label lead.word | label lead.label functions
    label closing.word side | trace.label trace.functions label lead.word
    label functions trace.parent.functions trace.parent.parent.label height
    label functions trace.parent.parent.lead.word height
    label functions trace.parent.parent.lead.label trace.parent.parent.label rank
    label functions trace.parent.left.label trace.parent.left.functions up
    label functions trace.parent.last.lead.label trace.parent.functions
    label functions trace.parent.parent.parent.label trace.parent.parent.label
    label functions trace.functions clause.label trace.parent.parent.label
    label functions trace.before.word | label functions trace.after.word
    label functions trace.parent.parent.parent.lead.word
    label functions clause.parent.label clause.first.label | label functions join.lead.word height
    label functions join.roles height
    label functions clause.roles trace.parent.parent.top.parent.roles
    label functions parent.label left.label right.label side | label functions width side
    label kind height rank | trace.label label functions is_alike side
    label parent.label parent.parent.label side
""")
