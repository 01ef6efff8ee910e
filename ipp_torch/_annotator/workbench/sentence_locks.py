"""Who has which sentence open, so that no two people are sent to the same one."""

import threading
import time
from collections.abc import Callable, Collection
from typing import NamedTuple

_SECONDS_HELD = 600  # since a person was last heard from


class Person(NamedTuple):
    """Someone who is known by name, by the tab that they work in, or by both."""

    annotator: str = ""
    client: str = ""

    def is_same_as(self, other: "Person") -> bool:
        return any(ours and ours == theirs for ours, theirs in zip(self, other, strict=True))

    def is_in_the_same_tab(self, other: "Person") -> bool:
        have_tabs = self.client and other.client
        return self.client == other.client if have_tabs else self.is_same_as(other)


class _Lock(NamedTuple):
    person: Person
    until: float


class SentenceLocks:
    """Each tab holds one sentence. Someone with neither name nor tab holds none, and sees none."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._mutex = threading.RLock()
        self._by_sentence: dict[int, _Lock] = {}

    def hand_out(self, person: Person, pick: Callable[[Collection[int]], int | None]) -> int | None:
        """Hold and return the sentence that `pick` chooses, given those that others hold."""
        with self._mutex:
            if (id := pick(self.locked_for(person))) is not None:
                self.move_to(person, id)
            return id

    def move_to(self, person: Person, id: int | None) -> str | None:
        """Hold a sentence, or none. If someone else holds it, they keep it: return their name."""
        if not any(person):
            return None
        with self._mutex:
            locks = self._by_sentence = {
                held: lock
                for held, lock in self._by_sentence.items()
                if lock.until > self._clock() and not person.is_in_the_same_tab(lock.person)
            }
            if id in locks and not person.is_same_as(locks[id].person):
                return locks[id].person.annotator
            if id is not None:
                locks[id] = _Lock(person, self._clock() + _SECONDS_HELD)
            return None

    def locked_for(self, person: Person) -> list[int]:
        """Return the sentences that other people hold."""
        with self._mutex:
            return [
                id
                for id, lock in self._by_sentence.items()
                if any(person) and lock.until > self._clock() and not person.is_same_as(lock.person)
            ]
