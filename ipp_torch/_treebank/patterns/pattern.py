"""A pattern in Tregex or in NLTK's tgrep, and the nodes that it finds."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.whole import WholeTree
from . import matcher
from .editable_tree import EditableNode
from .heads import COLLINS, HeadRules
from .live_matcher import LiveMatcher
from .matcher import Bindings
from .scanning import OUT_OF_MEMORY, PatternError
from .search_index import Matches, SearchIndex, SomeTrees
from .searching import IndexMatcher
from .syntax import Tgrep, Tregex, names_in

Language = Literal["tregex", "tgrep"]

_STRAY_SPACE = re.compile(r"(?<!\w)\xa0|\xa0(?!\w)")  # Only inside a word is it part of one.
_LANGUAGE = re.compile(r"\s*(tregex|tgrep):")
_MOST_QUOTED = 200  # characters of a pattern, in a message


class Pattern:
    """A pattern that starts with `tregex:` or `tgrep:` is in that language, whatever is given."""

    def __init__(
        self, text: str, heads: HeadRules | None = None, language: Language = "tregex"
    ) -> None:
        self.text = _STRAY_SPACE.sub(" ", unicodedata.normalize("NFC", text))
        self._heads = heads or COLLINS
        named = _LANGUAGE.match(self.text)
        self._is_tgrep = (named[1] if named else language) == "tgrep"
        reader = Tgrep if self._is_tgrep else Tregex
        try:
            with self._within_limits():
                self._term = reader(self.text, named.end() if named else 0).read()
                self.names = names_in(self._term)
        except PatternError as error:
            raise self._fault(f"cannot be read at column {error.offset + 1}: {error}") from None

    def search(self, trees: SomeTrees) -> Matches:
        """Find all the nodes that match, in one tree or more."""
        return self.search_in(SearchIndex(trees))

    def node_numbers(self, tree: WholeTree) -> list[int]:
        """Return the numbers of the nodes that match in one tree."""
        return list(self.search_in(_index_of_one(tree)).node_numbers())

    def search_in(self, index: SearchIndex) -> Matches:
        seen = index.as_in_nltk if self._is_tgrep else index
        with self._within_limits():
            nodes, bindings = IndexMatcher(seen, self._heads).matching(self._term)
        return Matches(index, nodes, bindings)

    def first_matches(self, holder: EditableNode) -> Iterator[tuple[EditableNode, Bindings]]:
        """Yield the first match in a tree as it then is, until the caller's changes leave none."""
        with self._within_limits():
            live = LiveMatcher(self._term, holder, self._heads, self._is_tgrep)
            while found := live.first():
                yield found

    @contextmanager
    def _within_limits(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            limit = f"{matcher.SECONDS_FOR_A_TREE:g} seconds on one tree"
            raise self._fault(f"was stopped after {limit}; simplify it") from None
        except RecursionError:
            raise self._fault("has too many parts") from None
        except MemoryError:
            raise self._fault(OUT_OF_MEMORY) from None

    def _fault(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= _MOST_QUOTED else f"{self.text[:_MOST_QUOTED]}…"
        return InputError(f"the pattern {shown!r} {cause}")


def names_its_language(text: str) -> bool:
    return bool(_LANGUAGE.match(text))


@lru_cache(maxsize=1)  # A check tries all its patterns on one tree, and then goes on to the next.
def _index_of_one(tree: WholeTree) -> SearchIndex:
    return SearchIndex([tree])
