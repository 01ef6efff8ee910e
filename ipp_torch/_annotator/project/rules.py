"""The rules of a project: the labels that it uses, and the patterns that it forbids."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import display_name, read_lines, read_text
from ipp_torch._treebank.patterns.pattern import Language, Pattern, names_its_language
from ipp_torch._treebank.spelling import EMPTY_TAG
from ipp_torch._treebank.trees.whole import WholeTree

LabelKind = Literal["phrase", "tag", "function", "either"]

# A spreadsheet quotes a cell that has a quote or a line break in it, or else every cell.
_QUOTED_CELL = re.compile(r"""(?<![^\t\n])"(?!\s)((?:[^"]|"")++)"(?![^\t\n])""")
_COLUMN_TITLE = re.compile(r"[Ll]abels?|[Tt]ag(s|set)?|[Nn]ame|[Cc]ategory")  # `TAG` is a label.
_HEADINGS: dict[str, LabelKind] = {
    "[phrases]": "phrase",
    "[tags]": "tag",
    "[functions]": "function",
}


class TagsetEntry(NamedTuple):
    name: str
    kind: LabelKind  # `either` is a phrase label or a tag, from a file with no headings
    guidance: str


class Tagset(NamedTuple):
    entries: tuple[TagsetEntry, ...] = ()
    is_closed: bool = False

    def has(self, name: str, kind: LabelKind) -> bool:
        return any(each.name == name for each in self._of(kind))

    def refuses(self, name: str, kind: LabelKind) -> bool:
        """Whether a closed set lacks the label. A kind that it does not list at all stays open."""
        return self.is_closed and bool(self._of(kind)) and not self.has(name, kind)

    def refused_in(self, tree: WholeTree) -> Iterator[tuple[int, str, LabelKind]]:
        """Yield the node, name and kind of each label in a tree that the set refuses."""
        if not self.is_closed:
            return
        for number, node in enumerate(tree.nodes):
            if node.kind in ("root", "note") or node.label.startswith(EMPTY_TAG):
                continue
            label = tree.marked_label(number)
            kind: LabelKind = "tag" if node.kind == "tag" else "phrase"
            # An empty element with no `-NONE-` can stand under a phrase label or a tag.
            may_be_a_tag = node.kind == "empty" and node.is_leaf
            is_empty_tag = may_be_a_tag and not self.refuses(label.name, "tag")
            if self.refuses(label.name, kind) and not is_empty_tag:
                yield number, label.name, kind
            for function in label.functions:
                if self.refuses(function, "function"):
                    yield number, function, "function"

    def _of(self, kind: LabelKind) -> list[TagsetEntry]:
        kinds = (kind,) if kind == "function" else (kind, "either")
        return [each for each in self.entries if each.kind in kinds]


def read_tagset(path: str, is_closed: bool) -> Tagset:
    """Read a label a line, each before its guidance. `#` is a Penn tag, and starts no comment."""
    lines = _QUOTED_CELL.sub(_unquoted, read_text(path)).split("\n")
    entries = tuple(_entries(lines, display_name(path)))
    if _starts_with_a_title(entries):
        name = entries[0].name
        number = next(at for at, line in enumerate(lines, 1) if line.split()[:1] == [name])
        advice = "remove it, or if it is a label, put [phrases] or [tags] above it"
        raise InputError(f"{display_name(path)}:{number}: {name!r} looks like a title; {advice}")
    return Tagset(entries, is_closed)


def _starts_with_a_title(entries: tuple[TagsetEntry, ...]) -> bool:
    """Whether the first line starts with an ordinary word, among labels that are mostly not."""
    are_words = [bool(re.fullmatch(r"[A-Z][a-z]+", each.name)) for each in entries]
    return 0 < sum(are_words) < len(entries) / 2 and are_words[0] and entries[0].kind == "either"


def _unquoted(cell: re.Match[str]) -> str:
    """Return a cell's text on one line, and then its line breaks, to keep the lines' numbers."""
    return cell[1].replace('""', '"').replace("\n", " ") + "\n" * cell[1].count("\n")


def _entries(lines: Iterable[str], file: str) -> Iterable[TagsetEntry]:
    kind: LabelKind = "either"
    seen: dict[tuple[str, LabelKind], int] = {}
    for number, line in enumerate(lines, 1):
        if not line.split() or line.startswith("```"):  # Markdown fences a pasted list.
            continue
        name, *guidance = line.split()
        place = f"{file}:{number}"
        if not seen and _COLUMN_TITLE.fullmatch(name):
            continue
        if name.lower() in _HEADINGS:
            kind = _HEADINGS[name.lower()]
        elif len(name) > 2 and name[0] + name[-1] == "[]":
            raise InputError(f"{place}: {name} is not a heading; use {', '.join(_HEADINGS)}")
        elif "(" in name or ")" in name or not name.isprintable():
            raise InputError(f"{place}: {name!r} cannot be a label")
        elif name[0].isalnum() and re.search(r"[,;]|:$", name):
            raise InputError(f"{place}: {name!r}: put a space or a tab between label and guidance")
        else:
            name = name.lstrip("-") if kind == "function" else name
            if (first := seen.setdefault((name, kind), number)) != number:
                raise InputError(f"{place}: {name} is there already, on line {first}")
            yield TagsetEntry(name, kind, " ".join(guidance))


class Forbidden(NamedTuple):
    pattern: str
    reason: str

    @classmethod
    def from_stored(cls, pattern: str, reason: str) -> "Forbidden":
        """In a project file, a pattern that names no language is tgrep if tgrep can read it."""
        try:
            Pattern(pattern, language="tgrep")
        except InputError:
            return cls(pattern, reason).naming("tregex")
        return cls(pattern, reason).naming("tgrep")

    def naming(self, language: Language) -> "Forbidden":
        """Put a language before a pattern that names none."""
        if names_its_language(self.pattern):
            return self
        # Dismissals quote a pattern that has no reason, so its text as it was typed becomes one.
        return Forbidden(f"{language}: {self.pattern}", self.reason or self.pattern)


def read_forbidden(path: str) -> list[Forbidden]:
    """Read a pattern a line. The comment straight above a pattern is its reason."""
    found = []
    comment = []
    for number, line in enumerate(map(str.strip, read_lines(path, None)), 1):
        if line.startswith("#"):
            comment.append(line.lstrip("#").strip())
            continue
        if line:
            try:
                found.append(Forbidden(Pattern(line).text, " ".join(comment)))
            except InputError as error:
                raise InputError(f"{display_name(path)}:{number}: {error}") from None
        comment = []
    return found
