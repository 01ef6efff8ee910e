"""Write a project's trees out: bare ones a line each, or whole ones in their own files."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count, islice, pairwise
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger, muted
from ipp_torch._support.outputs import check_writable, make_folder, write_atomically
from ipp_torch._treebank.formats.graph import GraphFormat, line_end_in
from ipp_torch._treebank.formats.near_brackets import penn_to_sinica
from ipp_torch._treebank.formats.xml_stream import with_encoding
from ipp_torch._treebank.reading.recognising import treebank_files
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.text.offsets import offsets_in, placed
from ipp_torch._treebank.trees.corpus import format_corpus
from ipp_torch._treebank.trees.whole import corpus_of_whole
from ipp_torch._treebank.writing.in_place import (
    OriginalText,
    TextChange,
    cut_out,
    encoded,
    style_of,
    with_changes,
    written_over,
)
from ipp_torch._treebank.writing.style import margin_at
from .database import keep_copy
from .history import contributors, notes
from .importing.read_files import HowToRead, read_file
from .importing.update_project import import_files
from .known_files import is_at, recognises, remember_file
from .project import Project
from .records import ExportScope, Json, Source, StoredSentence

_TREES_SAMPLED_FOR_STYLE = 100
_FORMATTED_TOGETHER = 200
_NO_TEXT = dict.fromkeys(["text", "offsets", "constituents"])


class ExportedFile(NamedTuple):
    name: str
    text: ExactText
    data: bytes
    source: Source | None  # if the text is that of a file of trees
    left_out: int  # trees that the file has, and that are out of scope


def scope_of(all: bool, reviewed: bool) -> ExportScope:
    if reviewed:
        return "reviewed"
    return "all" if all else "accepted"


def as_lines(
    sentences: Iterable[StoredSentence], json_from: Project | None = None, whole: bool = False
) -> Iterator[str]:
    """Yield a line for each sentence that has a tree: brackets, or JSON if a project is given."""
    with_trees = (each for each in sentences if each.state.has_tree)
    while some := list(islice(with_trees, _FORMATTED_TOGETHER)):
        trees = [each.state.tree for each in some]
        lines = map(str, trees) if whole else format_corpus(corpus_of_whole(trees))
        for sentence, line in zip(some, lines, strict=True):
            if json_from:
                line = json.dumps(_record(json_from, sentence, line), ensure_ascii=False)
            elif whole and sentence.state.tree.dialect.roles_come_first:
                line = f"#{sentence.id} {penn_to_sinica(line)}"
            yield f"{line}\n"


def _record(project: Project, sentence: StoredSentence, brackets: str) -> Json:
    text = sentence.state.text
    tree = sentence.state.tree
    return {
        "id": sentence.id,
        "tree": brackets,
        "corrections": sentence.state.corrections,
        "seconds": sentence.seconds,
        "annotator": sentence.annotator,
        "note": sentence.note,
        **(placed(text, offsets_in(text, tree.words), tree.constituents) if text else _NO_TEXT),
        "contributors": contributors(project, sentence.id),
        "notes": notes(project, sentence.id),
    }


def whole_files(
    project: Project, scope: ExportScope, encoding: str | None = None
) -> list[ExportedFile]:
    """Return the files of trees, and a new one for each other source, perhaps in one encoding."""
    files = []
    with project.transaction(writes=False):
        sources = project.sources()
        names = {_checked(project, source.name) for source in sources if source.has_trees}
        for source in [*sources, None]:
            sentences = project.sentences_of(source.id if source else None)
            wanted = [each for each in sentences if each.is_in(scope)]
            if source and source.has_trees:
                is_written = any(x.place.standing not in ("removed", "missing") for x in wanted)
                if is_written or (scope == "all" and not source.is_gone):
                    files.append(_tree_file(project, source, sentences, scope, encoding))
            elif text := "".join(as_lines(wanted, whole=True)):
                name = _free_name(source.name if source else project.path.name, names)
                exact = ExactText(text, encoding or "utf-8", is_gzipped=False)
                data = encoded(_checked(project, name), exact)
                files.append(ExportedFile(name, exact, data, source=None, left_out=0))
    return files


def _tree_file(
    project: Project,
    source: Source,
    sentences: Sequence[StoredSentence],
    scope: ExportScope,
    encoding: str | None,
) -> ExportedFile:
    """Return a file of trees with the edited ones replaced, and those out of scope cut out."""
    data = project.data_of(source)
    exact = ExactText.of(data, source.name, source.encoding)
    wanted = [each for each in sentences if each.is_in(scope)]
    changes = list(_edited_trees(exact.text, source, sentences, wanted))
    deleted = []
    left_out = []
    for each in sentences:
        if each.status != "deleted" and not each.is_in(scope):
            left_out.append((each.place.start, each.place.stop))
        elif each.status == "deleted" and each.place.standing == "current":
            deleted.append((each.place.start, each.place.stop))
    if scope != "all":
        left_out += json.loads(source.repeats)
    left_out = [(start, stop) for start, stop in left_out if start < stop]
    changes += (cut_out(exact.text, start, stop) for start, stop in deleted + left_out)
    written = exact._replace(text=with_changes(exact.text, changes))
    if encoding:
        text = with_encoding(written.text.removeprefix("\ufeff"), encoding)
        written = written._replace(text=text, encoding=encoding)
    if written != exact:
        data = encoded(source.name, written)
    return ExportedFile(source.name, written, data, source, len(left_out))


def _edited_trees(
    text: str, source: Source, sentences: Sequence[StoredSentence], wanted: Sequence[StoredSentence]
) -> Iterator[TextChange]:
    """Yield what replaces each wanted tree that has been saved, laid out like the file's trees."""

    def original(sentence: StoredSentence) -> OriginalText:
        margin = margin_at(text, sentence.place.start)
        return OriginalText(sentence.place.original, source.dialect, margin)

    style = cache(lambda: style_of(map(original, sentences[:_TREES_SAMPLED_FOR_STYLE])))
    for sentence in wanted:
        place = sentence.place
        if place.standing not in ("current", "restored") or not sentence.version:
            continue
        old = original(sentence)
        new = place.original
        if str(old.read()) != str(sentence.state.tree):
            new = written_over(old, sentence.state.tree, style())
        if place.standing == "restored":
            gap = _separator(text, sentences, old.format)
            follows_a_tree = text[place.start - 1 : place.start].strip("\ufeff \t\r\n")
            new = gap + new if follows_a_tree else new + gap
        yield place.start, place.stop, new


def _separator(text: str, sentences: Sequence[StoredSentence], format: GraphFormat | None) -> str:
    """Return the white space that the file has between two trees, or else its line end."""
    places = [each.place for each in sentences if each.place.start < each.place.stop]
    gaps = (text[first.stop : second.start] for first, second in pairwise(places))
    line_ends = line_end_in(text) * (2 if format and format.needs_blank_lines else 1)
    return next(filter(str.isspace, gaps), line_ends)


def _free_name(source_name: str, taken: set[str]) -> str:
    """Choose and take a name for a text's trees: `news.mrg` for `news.txt`, if that is free."""
    name = str(PurePosixPath(source_name.removesuffix(".gz")).with_suffix(".mrg"))
    while name in taken or name == source_name:
        name = f"{name.removesuffix('.mrg')}-trees.mrg"
    taken.add(name)
    return name


def _checked(project: Project, name: str) -> str:
    """Refuse a name that leads out of the folder, since a project may come from anyone."""
    path = PureWindowsPath(name)  # which knows both kinds of separator
    if not name or path.root or ".." in path.parts or (path.drive and "/" in name[:3]):
        raise InputError(f"{project.path}: {name!r} is not a name that a source can have")
    return name


def write_files(project: Project, files: Sequence[ExportedFile], folder: Path) -> None:
    """Write files into a folder without losing what is there. All is checked before any write."""
    targets = {folder / file.name: file for file in files}
    changed = {
        target: file
        for target, file in targets.items()
        if not target.is_file() or target.read_bytes() != file.data
    }
    strangers = [at for at, file in changed.items() if at.is_file() and _is_new(project, file, at)]
    for target in changed:
        make_folder(target.parent)
        check_writable(target)
    for target in strangers:
        # The reader of treebanks passes over a name with such an ending.
        copy = keep_copy(target, target.read_bytes(), (f".~{number}~" for number in count(1)))
        message = "%s: this project did not write the file that was there; it is now %s"
        logger.warning(message, target, copy)
    with project.transaction(writes=project.is_writable):
        for target, file in targets.items():
            remember_file(project, target, file.data)
    for target, file in changed.items():
        write_atomically(target, file.data)
    if project.is_writable:
        _catch_up(project, changed)


def _is_new(project: Project, file: ExportedFile, target: Path) -> bool:
    """Whether the project has never seen this file. Raise if replacing it would lose work."""
    if target.samefile(project.path):
        raise InputError(f"{target}: this is the project itself, and writing it would destroy it")
    if (is_recognised := recognises(project, target)) is False:
        raise InputError(
            f"{target}: it has changed since the project last read or wrote it; "
            "import it first, or export to another folder"
        )
    if file.source and file.left_out and is_at(project, file.source, target):
        raise InputError(
            f"{target}: it would lose {file.left_out:,} trees that are not accepted "
            "or not reviewed; add --all, or export to another folder"
        )
    if not is_recognised:
        treebank_files(file.text.encoding).check_replaceable(target)
    return not is_recognised


def _catch_up(project: Project, written: dict[Path, ExportedFile]) -> None:
    """Import each source that was written over, so that later changes are compared with it."""
    files = []
    for target, file in written.items():
        if (source := file.source) and is_at(project, source, target):
            reading = HowToRead(
                ReadingOptions(skip_bad=True, encoding=file.text.encoding, dialect=source.dialect)
            )
            with muted():
                files.append(read_file(str(target), source.name, file.data, reading, "trees"))
    if files:
        import_files(project, files, adds_repeats=False)
