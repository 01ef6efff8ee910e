"""The error for mistakes in what a user supplied."""

from collections.abc import Iterable
from difflib import get_close_matches

BAD_INPUT = 2  # the exit status


class InputError(ValueError):
    """Bad input. The message reads `FILE:LINE: cause` and is fit to show as it is."""


def suggest(mistake: str, choices: Iterable[str]) -> str:
    """Name the choice that was probably meant, or else all of them."""
    known = list(choices)
    if closest := get_close_matches(mistake.lower(), known, n=1):
        return f"did you mean {closest[0]!r}?"
    return f"choose from {', '.join(known)}"
