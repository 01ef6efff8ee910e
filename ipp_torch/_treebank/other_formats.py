"""Name the formats that are mistaken for bracketed treebanks, instead of failing line by line."""

import re
from collections.abc import Sequence

from ipp_torch._support.errors import InputError

_LINES_SAMPLED = 200
_SKELETAL_FILE = re.compile(r"\.prd(\.gz)?$", re.IGNORECASE)
_FIRST_SIGNS = {
    "XML": re.compile(r"<\?xml|<(alpino_ds|corpus|node)\b"),
    "the NEGRA export format": re.compile(r"#BOS \d"),
    "a table of dependencies": re.compile(r"1(\t[^\t]+){7}|[^\t]+\t[^\t]+\t\d+$"),
}


def refuse_other_formats(name: str, lines: Sequence[str]) -> None:
    if _SKELETAL_FILE.search(name):
        raise InputError(
            f"{name}: the Penn Treebank's .prd files have no part-of-speech tags; "
            "use its .mrg files, in the folder combined or mrg"
        )
    if any(line.lstrip().startswith("(") and "\t" not in line.strip() for line in lines):
        return
    for number, line in enumerate(lines[:_LINES_SAMPLED], start=1):
        for format_name, sign in _FIRST_SIGNS.items():
            if sign.match(line):
                raise InputError(
                    f"{name}:{number}: this is {format_name}, not bracketed trees "
                    "like (S (NP (PRP We)) (VP (VBD left)))"
                )
