"""Whether any node below another passes a test, kept up to date while the tree changes.

Order does not matter here, as it does in a `Scan`, so no change makes it look at a sister again.
"""

from collections import defaultdict
from functools import partial

from .matcher import Test
from .parts import Part, Watcher
from .scan import Reader


class Presence:
    """It looks at children, and if it `goes_deeper`, at all descendants."""

    def __init__(self, reader: Reader, test: Test, goes_deeper: bool) -> None:
        self._reader, self._test, self._goes_deeper = reader, test, goes_deeper
        self._parent_of = reader.of("parent")
        # For each node that was looked into, the children that are not known to have none.
        self._doubtful: dict[Part, dict[Part, None]] = {}
        self._watchers = defaultdict[Part, list[Watcher]](list)

    def is_below(self, top: Part) -> bool:
        caller = self._reader.watcher
        self._watchers[top].append(caller)
        is_found = self._search([top])
        self._reader.watcher = caller
        return is_found

    def _search(self, path: list[Part]) -> bool:
        while path:
            parent = path[-1]
            if not (doubtful := self._doubtful_children(parent)):
                path.pop()
                if path:
                    self._doubtful[path[-1]].popitem()
                continue
            child = next(reversed(doubtful))
            self._reader.watcher = partial(self._doubt, parent, child)
            is_there = self._parent_of(child) is parent
            if is_there and self._test(child):
                return True
            if is_there and self._goes_deeper:
                path.append(child)
            else:
                doubtful.popitem()
        return False

    def _doubtful_children(self, parent: Part) -> dict[Part, None]:
        if parent not in self._doubtful:
            self._doubtful[parent] = dict.fromkeys(reversed(list(parent.children())))
            parent.on_insertion.append(partial(self._doubt, parent))
        return self._doubtful[parent]

    def _doubt(self, parent: Part | None, child: Part) -> None:
        while parent and parent in self._doubtful:
            self._doubtful[parent][child] = None
            for watcher in self._watchers.pop(parent, ()):
                watcher()
            child = parent
            parent = parent.parent if self._goes_deeper else None
