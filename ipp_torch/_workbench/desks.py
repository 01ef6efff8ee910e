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

    def is_at_the_same_screen(self, other: "Person") -> bool:
        return (
            self.client == other.client if self.client and other.client else self.is_same_as(other)
        )


class _Desk(NamedTuple):
    person: Person
    until: float


class Desks:
    """A tab holds one sentence. Someone with neither name nor tab holds none, and sees none."""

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
        if not any(person):
            return None
        with self._lock:
            desks = {
                held: desk
                for held, desk in self._by_sentence.items()
                if desk.until > self._clock() and not person.is_at_the_same_screen(desk.person)
            }
            holder = desks[id].person if id in desks else None
            is_free = holder is None or person.is_same_as(holder)
            if id is not None and is_free:
                desks[id] = _Desk(person, self._clock() + _SECONDS_HELD)
            self._by_sentence = desks
            return None if is_free else holder

    def held_from(self, person: Person) -> list[int]:
        with self._lock:
            return [
                id
                for id, desk in self._by_sentence.items()
                if any(person) and desk.until > self._clock() and not person.is_same_as(desk.person)
            ]
