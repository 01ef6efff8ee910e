"""Which child is the head of a phrase."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ipp_torch._support.errors import InputError

_DIRECTIONS = "left", "right", "leftdis", "rightdis"
_PUNCTUATION = {"``", "''", "-LRB-", "-RRB-", ".", ":", ","}

# From appendix A of Collins (1999), with Tregex's additions for other treebanks. NML is as NP.
_COLLINS = """
ADJP left NNS QP NN $ ADVP JJ VBN VBG ADJP JJR NP JJS DT FW RBR RBS SBAR RB
ADVP right RB RBR RBS FW ADVP TO CD JJR JJ IN NP JJS NN
CONJP right CC RB IN
EDITED|INTJ|NX|PRN|ROOT|TOP|TYPO left
FRAG|UCP|X right
LST right LS :
NAC left NN NNS NNP NNPS NP NAC EX $ CD QP PRP VBG JJ JJS JJR ADJP FW
NP|NML rightdis NN NNP NNPS NNS NX NML POS JJR
NP|NML left NP
NP|NML rightdis $ ADJP PRN
NP|NML right CD
NP|NML rightdis JJ JJS RB QP
PP right IN TO VBG VBN RP FW
PRT right RP
QP left $ IN NNS NN JJ RB DT CD NCD QP JJR JJS
RRC right VP NP ADVP ADJP PP
S left TO IN VP S SBAR ADJP UCP NP
SBAR left WHNP WHPP WHADVP WHADJP IN DT S SQ SINV SBAR FRAG
SBARQ left SQ S SINV SBARQ FRAG
SINV left VBZ VBD VBP VB MD VP S SINV ADJP NP
SQ left VBZ VBD VBP VB MD VP SQ
VP left TO VBD VBN MD VBZ VB VBG VBP AUX AUXG VP ADJP NN NNS NP
WHADJP left CC WRB JJ ADJP
WHADVP right CC WRB
WHNP left WDT WP WP$ WHADJP WHPP WHNP
WHPP right IN TO FW
XS right IN
"""


@lru_cache(maxsize=1 << 16)
def basic_category(label: str) -> str:
    """Return `NP` for `NP-SBJ=2`, and `-NONE-` for itself."""
    found = re.match(r"([-=|#^~_\[])[^-=|#^~_\[]*\1?|[^-=|#^~_\[]*", label)
    return found[0] if found else label


class HeadRules:
    """A table of heads. A line has a phrase's label, a direction, and the labels to look for."""

    def __init__(self, lines: Iterable[str], name: str = "the head rules") -> None:
        self.lines = list(lines)
        self._rules: dict[str, list[tuple[str, list[str]]]] = {}
        for number, line in enumerate(self.lines, 1):
            if (fields := line.split()) and not line.startswith("# "):
                if len(fields) < 2 or fields[1] not in _DIRECTIONS:
                    cause = f"expected a label, and then one of {', '.join(_DIRECTIONS)}"
                    raise InputError(f"{name}:{number}: {cause}")
                for label in fields[0].split("|"):
                    self._rules.setdefault(label, []).append((fields[1], fields[2:]))

    def has_rule(self, label: str) -> bool:
        return basic_category(label) in self._rules

    def head(self, parent: str, children: Sequence[str]) -> int:
        """Return the place of the head among the children, as Tregex finds it."""
        labels = list(map(basic_category, children))
        order = list(range(len(labels)))
        for direction, wanted in self._rules.get(basic_category(parent), ()):
            order = sorted(order, reverse=direction.startswith("right"))
            groups = [wanted] if direction.endswith("dis") else [[each] for each in wanted]
            for group in groups:
                for at in order:
                    if labels[at] in group:
                        return _earlier_conjunct(labels, at)
        return order[0]


def _earlier_conjunct(labels: Sequence[str], head: int) -> int:
    """Move a head that follows a conjunction to the child before, unless that is punctuation."""
    follows_a_conjunction = head > 1 and labels[head - 1] in ("CC", "CONJP")
    if follows_a_conjunction and labels[head - 2] not in _PUNCTUATION:
        return head - 2
    return head


class _Collins(HeadRules):
    """The rules for English, which refuse a phrase of another treebank's labels."""

    _LABELS = frozenset(re.split(r"[\s|]", _COLLINS)) | _PUNCTUATION

    def head(self, parent: str, children: Sequence[str]) -> int:
        if self._LABELS.isdisjoint(map(basic_category, [parent, *children])):
            raise InputError(
                f"the rules for English know no head of ({parent} {' '.join(children[:9])}); give "
                "rules for this treebank with --heads"
            )
        return super().head(parent, children)


class NoHeadRules(HeadRules):
    """Refuses to find any head. Patterns that ask for no head still work."""

    def __init__(self, cause: str) -> None:
        super().__init__([])
        self._cause = cause

    def head(self, parent: str, children: Sequence[str]) -> int:
        raise InputError(self._cause)


COLLINS = _Collins(_COLLINS.splitlines())
