"""Stream the sentences of an XML file. No entity is expanded, and no other file is opened."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from xml.parsers import expat

from ipp_torch._support.decoding import XML_DECLARATION
from ipp_torch._support.errors import InputError
from .graph import Attributes, FileSentence, FormatError, Graph, Position

_AT_ONCE = 1 << 16  # characters
_OTHER_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\W\d][\w.-]*;")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MARKUP = re.compile(r"[\s\ufeff]*+<")


@dataclass(eq=False)
class XmlElement:
    name: str
    attributes: Attributes
    start: Position
    children: list["XmlElement"] = field(default_factory=list)
    text: str = ""

    def required(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise FormatError(self.start.line, f"this <{self.name}> has no {attribute}")
        return self.attributes[attribute]


XmlSentence = defaultdict[str, list[XmlElement]]  # all its elements by name, in document order


def has_element(text: str, pattern: str) -> bool:
    """Tell whether a text is XML with such an element, however much comes before that."""
    return bool(_MARKUP.match(text) and re.search(rf"<(?:\w+:)?(?:{pattern})[\s>]", text))


def with_encoding(text: str, encoding: str) -> str:
    return XML_DECLARATION.sub(lambda found: found[1] + encoding, text)


def check_characters(graph: Graph, place: str) -> None:
    """Refuse a sentence with a control character, for which XML has no spelling."""
    texts = [graph.id, *graph.attributes.values()]
    for vertex in graph.vertices:
        texts += [vertex.word or "", vertex.label, vertex.lemma, vertex.edge]
        texts += [*vertex.attributes.values(), *(edge for edge, _ in vertex.secondary)]
    for text in texts:
        if found := _NOT_IN_XML.search(text):
            character = f"the control character U+{ord(found[0]):04X}"
            raise InputError(f"{place}: {text!r} has {character}, which XML cannot hold")


def tag(name: str, attributes: Attributes, is_empty: bool = False) -> str:
    from xml.sax.saxutils import quoteattr  # It is slow to import, and only writing needs it.

    pairs = (f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<{name}{''.join(pairs)}{'/' if is_empty else ''}>"


def records(
    lines: Iterable[str], name: str, build: Callable[[XmlSentence], Graph]
) -> Iterator[FileSentence]:
    """Build each element of this name. Documents that were joined with `cat` are read in turn."""
    document = _Document(name, build, 0)
    for number, line in enumerate(lines, 1):
        if document.is_complete and line.lstrip().startswith(("<?xml", f"<{name}")):
            document = _Document(name, build, number - 1)
        if document.has_a_dtd and (entity := _OTHER_ENTITY.search(line)):
            raise FormatError(number, f"{entity[0]} is an entity, and those are never expanded")
        yield from document.feed(f"{line}\n")
    yield from document.feed("", is_last=True)


class _Document:
    def __init__(self, name: str, build: Callable[[XmlSentence], Graph], lines_before: int) -> None:
        self._name = name
        self._build = build
        self._lines_before = lines_before
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = self._entity
        parser.StartDoctypeDeclHandler = lambda *_: setattr(self, "has_a_dtd", True)
        if hasattr(parser, "SetReparseDeferralEnabled"):
            parser.SetReparseDeferralEnabled(False)
        self._open: list[XmlElement] = []  # within a sentence
        self._sentence: XmlSentence = defaultdict(list)
        self._done: list[FileSentence] = []
        self._depth = 0
        self.is_complete = self.has_a_dtd = False

    def feed(self, text: str, is_last: bool = False) -> Iterator[FileSentence]:
        for first in range(0, len(text) or 1, _AT_ONCE):
            try:
                self._parser.Parse(text[first : first + _AT_ONCE], is_last)
            except expat.ExpatError as error:
                cause = "the file ends too soon" if is_last else expat.ErrorString(error.code)
                line = self._lines_before + (error.lineno - 1 if is_last else error.lineno)
                raise FormatError(max(line, 1), f"this is not well-formed XML: {cause}") from None
            yield from self._done
            self._done.clear()

    def _position(self) -> Position:
        parser = self._parser
        return Position(self._lines_before + parser.CurrentLineNumber, parser.CurrentColumnNumber)

    def _start(self, name: str, attributes: Attributes) -> None:
        self._depth += 1
        name = name.rpartition(":")[2]
        if name == self._name or self._open:
            element = XmlElement(name, attributes, self._position())
            if self._open:
                self._open[-1].children.append(element)
            self._open.append(element)
            self._sentence[name].append(element)

    def _end(self, _: str) -> None:
        self._depth -= 1
        self.is_complete = not self._depth
        if len(self._open) == 1:
            build = partial(self._build, self._sentence)
            self._done.append(FileSentence(build, self._open[0].start, self._position()))
            self._sentence = defaultdict(list)
        del self._open[-1:]

    def _text(self, text: str) -> None:
        if self._open and not self._open[-1].children:
            self._open[-1].text += text

    def _entity(self, name: str, *_: object) -> None:
        cause = f"the file declares the entity {name}, and those are never expanded"
        raise FormatError(self._position().line, cause)
