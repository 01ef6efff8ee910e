"""Read the files that are to be imported. Nothing here changes a project."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Literal, NamedTuple

from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.known_files import as_stored
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import SentenceState, Source, SourcePlace
from ipp_torch._support.decoding import ExactText, is_unicode
from ipp_torch._support.errors import InputError, muted
from ipp_torch._support.files import STANDARD_INPUT, StrPath, display_name, in_archive, read_bytes
from ipp_torch._treebank.reading.recognising import has_trees, refuse_other_formats
from ipp_torch._treebank.reading.sources import FileQueue, base_folder, options_for
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.reading.treebanks import open_file, report_barren, report_crossing
from ipp_torch._treebank.text.input_warnings import ADD_TOKENIZE, InputWarner, look_misread
from ipp_torch._treebank.text.languages import language_named
from ipp_torch._treebank.text.offsets import as_one_string
from ipp_torch._treebank.text.running_text import sentences_of
from ipp_torch._treebank.text.tagged import TaggedSentence, tagged_sentences
from ipp_torch._treebank.text.words import split_words, tokenize_sentence
from ipp_torch._treebank.trees.whole import MAX_WORDS, TOO_LONG
from ipp_torch._treebank.writing.in_place import OriginalText

ContentKind = Literal["trees", "words", "text", "paragraphs", "tagged"]


class HowToRead(NamedTuple):
    options: ReadingOptions
    language: str = "en"  # of raw text
    how_to_split: str = "For running text, use --paragraphs"
    dialect_for_text: str = "penn"
    how_to_tokenize: str = ADD_TOKENIZE
    code_pages: Mapping[bytes, str] = {}  # of the files that the project has, by their content


class IncomingSentence(NamedTuple):
    place: SourcePlace
    state: SentenceState


class IncomingFile(NamedTuple):
    source: Source  # with no id yet
    shown_as: str  # in messages
    data: bytes
    entries: list[IncomingSentence]
    kind: ContentKind = "trees"
    subcorpora: Sequence[str] = ()  # the paths of the files that it names as its parts
    language: str = "en"


def read_sources(
    sources: Sequence[str],
    options: ReadingOptions,
    content: ContentKind | None,
    language: str = "en",
    may_be_empty: bool = False,
    project_path: StrPath | None = None,
) -> list[IncomingFile]:
    """Read files and folders. With no `content`, one holds trees if any of its files seems to."""
    files: dict[str, IncomingFile] = {}
    language = language_named(language)
    code_pages = _stored_code_pages(project_path) if project_path else {}
    queue = FileQueue(sources)
    for source, paths in zip(sources, queue.by_source, strict=True):
        data = {path: read_bytes(path) for path in paths}
        kind = content or _detect(data, options)
        folder = base_folder(source)
        reading = HowToRead(options_for(source, options), language, code_pages=code_pages)
        is_folder = os.path.isdir(os.path.expanduser(source))
        for path in paths:
            own = data[path] if path in data else read_bytes(path)
            file = read_file(path, _name(path, folder, kind), own, reading, kind)
            queue.add(file.subcorpora, paths)
            file = file._replace(source=file.source._replace(in_folder=is_folder))
            files.setdefault(os.path.realpath(path), file)
    expects_trees = any(file.source.has_trees for file in files.values())
    needs_entries = expects_trees or not (content or may_be_empty)
    if needs_entries and not any(file.entries for file in files.values()):
        wanted = "trees" if expects_trees else "sentences"
        raise InputError(f"{', '.join(map(display_name, sources))}: found no {wanted}")
    report_barren(
        x.shown_as for x in files.values() if x.source.has_trees and not (x.entries or x.subcorpora)
    )
    return list(_with_distinct_names(list(files.values())))


def _stored_code_pages(path: StrPath) -> dict[bytes, str]:
    """Return the encodings of a project's files by content, so that their words stay the same."""
    if not is_database(os.fspath(path)):
        return {}
    with muted(), Project(path, read_only=True) as project:
        sources = (each for each in project.sources() if not is_unicode(each.encoding))
        return {project.data_of(source): source.encoding for source in sources}


def _detect(data: dict[str, bytes], options: ReadingOptions) -> ContentKind:
    """Tell whether a source's files hold trees or words, and refuse formats that we cannot read."""
    samples = {}
    for path, own in data.items():
        samples[path] = _lines(display_name(path), own, options)
        if has_trees(samples[path]):
            return "trees"
    for path, lines in samples.items():
        refuse_other_formats(display_name(path), lines)
    return "words"


def _lines(name: str, data: bytes, options: ReadingOptions) -> list[str]:
    with muted():  # The encoding is reported when the file is read in earnest.
        return list(ExactText.of(data, name, options.encoding).lines(name))


def read_file(
    path: str, name: str, data: bytes, reading: HowToRead, kind: ContentKind
) -> IncomingFile:
    file = _read(display_name(path), name, data, reading, kind)
    stored_path = as_stored(os.path.realpath(path)) if _is_a_file(path) else ""
    return file._replace(source=file.source._replace(path=stored_path))


def read_upload(
    name: str | None, data: bytes, reading: HowToRead, kind: ContentKind
) -> IncomingFile:
    """Read a file from the page. Trees are taken as trees, whatever `kind` says."""
    name = name or "the text"
    is_treebank = has_trees(_lines(display_name(name), data, reading.options))
    return _read(name, name, data, reading, "trees" if is_treebank else kind)


def _read(
    shown_as: str, name: str, data: bytes, reading: HowToRead, kind: ContentKind
) -> IncomingFile:
    encoding = reading.options.encoding or reading.code_pages.get(data)
    options = replace(reading.options, encoding=encoding)
    entries = []
    subcorpora = []
    if kind == "trees":
        file = open_file(shown_as, data, options)
        dialect = file.dialect
        for placed in list(file.trees()):
            start, stop = file.exact_span(placed)
            text = file.exact.text[start:stop]
            id = placed.tree.id or OriginalText(text, dialect).id.strip()
            place = SourcePlace(0, placed.first.line, start, stop, text, id or None)
            entries.append(IncomingSentence(place, SentenceState.imported(placed.tree)))
        exact = file.exact
        subcorpora = file.subcorpora()
        report_crossing([shown_as], file.survey.crossing)
    else:
        dialect = options.dialect or reading.dialect_for_text
        exact = ExactText.of(data, shown_as, encoding, options.guessed_encodings)
        lines = list(exact.lines(shown_as))
        for each in list(_sentences(shown_as, lines, reading, kind)):
            if len(each.words) > MAX_WORDS:
                raise InputError(f"{shown_as}:{each.line}: {TOO_LONG}. {reading.how_to_split}")
            state = SentenceState.unparsed(each.words, dialect, each.text.strip())
            state = replace(state, given_tags=tuple(each.tags)) if each.tags else state
            entries.append(IncomingSentence(SourcePlace(0, each.line), state))
    source = Source(0, name, "", kind == "trees", exact.encoding, dialect)
    return IncomingFile(source, shown_as, data, entries, kind, subcorpora, reading.language)


def _sentences(
    shown_as: str, lines: list[str], reading: HowToRead, kind: ContentKind
) -> Iterator[TaggedSentence]:
    if kind == "tagged":
        yield from (each for each in tagged_sentences(lines, shown_as) if each.words)
        return
    is_running = kind == "paragraphs"
    warner = InputWarner(
        None if is_running else reading.how_to_split,
        reading.how_to_tokenize if kind == "words" else None,
    )
    if is_running:
        sentences = sentences_of(lines, reading.language)
    else:
        split = partial(tokenize_sentence, language=reading.language)
        sentences = (
            TaggedSentence(number, line, split_words(line) if kind == "words" else split(line))
            for number, line in enumerate(lines, 1)
        )
    for each in sentences:
        if each.words:
            warner.see(each.text, each.words, f"{shown_as}:{each.line}")
            yield each
    warner.finish()


def read_again(
    project: Project, source: Source, stored: Sequence[Sequence[str]], language: str
) -> list[list[str]]:
    """Return the sentences of a running text that a project has, as they are split today.

    There are none if the `stored` sentences show that the text was read line by line by mistake.
    """
    options = ReadingOptions(encoding=source.encoding)
    lines = _lines(source.name, project.data_of(source), options)
    if look_misread(stored):
        whole_lines = {as_one_string(split_words(line)) for line in lines}
        if 2 * sum(as_one_string(words) in whole_lines for words in stored) > len(stored):
            return []
    return [each.words for each in sentences_of(lines, language)]


def _is_a_file(path: str) -> bool:
    return path != STANDARD_INPUT and os.path.isfile(path)


def _name(path: str, folder: Path, kind: ContentKind) -> str:
    if not (_is_a_file(path) or in_archive(path)):
        return "input.mrg" if kind == "trees" else "input.txt"
    return as_stored(Path(os.path.relpath(path, folder)).as_posix())


def _with_distinct_names(files: list[IncomingFile]) -> Iterator[IncomingFile]:
    """Put their folders before names that are alike, as in `train/a.mrg` and `dev/a.mrg`."""
    counts = Counter(file.source.name for file in files)
    for file in files:
        if counts[file.source.name] > 1:
            name = with_one_more_folder(file.source)
            file = file._replace(source=file.source._replace(name=name))
        yield file


def with_one_more_folder(source: Source) -> str:
    """Return a source's name with the folder above it, or with `_` if there is none."""
    own = PurePath(source.name).parts
    whole = PurePath(source.path).parts[1:]
    if len(whole) > len(own):
        return "/".join([whole[-len(own) - 1], *own])
    return "/".join([*own[:-1], f"_{own[-1]}"])
