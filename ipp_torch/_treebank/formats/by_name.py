"""The formats that are read through graphs. Each name is also that of its dialect."""

from . import alpino, conll2012, export, tiger

FORMATS = {
    "alpino": alpino.FORMAT,
    "tiger+secedges-in-parents": tiger.WITH_SECEDGES_IN_PARENTS,
    "tiger": tiger.FORMAT,
    "export": export.FORMAT,
    "conll2012": conll2012.FORMAT,
}


def format_of(text: str) -> str | None:
    """Name the first format that recognises the text of a file."""
    return next((name for name, each in FORMATS.items() if each.recognises(text)), None)
