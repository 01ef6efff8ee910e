"""Who has which sentence open, so that no two people are sent to the same one."""

import threading
import time
from collections.abc import Callable, Collection
from typing import NamedTuple

_SECONDS_HELD = 600  # since a person was last heard from


class Person(NamedTuple):
    """Known by name, by the tab that they work in, or by both."""

    annotator: str = ""
    client: str = ""

    def is_same_as(self, other: "Person") -> bool:
        return any(ours and ours == theirs for ours, theirs in zip(self, other, strict=True))


class _Desk(NamedTuple):
    person: Person
    until: float


class Desks:
    """A person holds one sentence. Someone with neither name nor tab holds none, and sees none."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.RLock()
        self._by_sentence: dict[int, _Desk] = {}

    def hand_out(self, person: Person, pick: Callable[[Collection[int]], int | None]) -> int | None:
        """`pick` chooses a sentence, given those that others hold."""
        with self._lock:
            if (id := pick(self.held_from(person))) is not None:
                self.sit(person, id)
            return id

    def sit(self, person: Person, id: int | None) -> Person | None:
        """Move to a sentence, or to none. If someone else holds it, they keep it: say who."""
        with self._lock:
            if any(person):
                self._by_sentence = self._of_others(person)
            if not any(person) or id is None:
                return None
            holder = self._by_sentence.setdefault(id, _Desk(person, self._clock() + _SECONDS_HELD))
            return None if holder.person == person else holder.person

    def stay(self, person: Person) -> None:
        with self._lock:
            for id, desk in self._by_sentence.items():
                if person.is_same_as(desk.person):
                    self._by_sentence[id] = desk._replace(until=self._clock() + _SECONDS_HELD)

    def held_from(self, person: Person) -> list[int]:
        with self._lock:
            return list(self._of_others(person)) if any(person) else []

    def _of_others(self, person: Person) -> dict[int, _Desk]:
        return {
            id: desk
            for id, desk in self._by_sentence.items()
            if desk.until > self._clock() and not person.is_same_as(desk.person)
        }
