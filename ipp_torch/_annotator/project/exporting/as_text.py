"""A project's trees as text: bare ones a line each, or whole ones in their own files."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, pairwise
from pathlib import PurePosixPath, PureWindowsPath
from typing import NamedTuple

from ipp_torch._annotator.project.contributions import contributors, notes
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Sentence, Source
from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.formats import sinica
from ipp_torch._treebank.formats.graph import Format, line_end_in
from ipp_torch._treebank.formats.xml_stream import with_encoding
from ipp_torch._treebank.text.offsets import offsets_in, placed
from ipp_torch._treebank.trees.one_line import format_corpus
from ipp_torch._treebank.trees.whole import corpus_of_whole
from ipp_torch._treebank.writing.in_place import Original, style_of, written_over
from ipp_torch._treebank.writing.style import margin_at
from ipp_torch._treebank.writing.text_changes import Change, cut_out, encoded, with_changes
from .scope import Scope, is_in

_TREES_SAMPLED_FOR_STYLE = 100
_FORMATTED_TOGETHER = 200
_NO_TEXT = dict.fromkeys(["text", "offsets", "constituents"])


class Exported(NamedTuple):
    name: str
    text: ExactText
    data: bytes
    source: Source | None  # if the text is that of a file of trees
    left_out: int  # trees that the file has, and that are out of scope


def as_lines(
    sentences: Iterable[Sentence], json_from: Project | None = None, whole: bool = False
) -> Iterator[str]:
    """Given their project, as JSON."""
    for sentence, line in _with_lines(sentences, whole):
        tree = sentence.state.tree
        if whole and not json_from and tree.dialect.roles_come_first:
            line = f"#{sentence.id} {sinica.from_nodes(tree.written())}"
        if json_from:
            record = {"id": sentence.id, "tree": line, "corrections": sentence.state.corrections}
            record |= {key: getattr(sentence, key) for key in ("seconds", "annotator", "note")}
            text = sentence.state.text
            record |= (
                placed(text, offsets_in(text, tree.words), tree.constituents) if text else _NO_TEXT
            )
            record["contributors"] = contributors(json_from, sentence.id)
            record["notes"] = notes(json_from, sentence.id)
            line = json.dumps(record, ensure_ascii=False)
        yield f"{line}\n"


def _with_lines(sentences: Iterable[Sentence], whole: bool) -> Iterator[tuple[Sentence, str]]:
    with_trees = (each for each in sentences if each.state.has_tree)
    while some := list(islice(with_trees, _FORMATTED_TOGETHER)):
        trees = [each.state.tree for each in some]
        lines = map(str, trees) if whole else format_corpus(corpus_of_whole(trees))
        yield from zip(some, lines, strict=True)


def whole_files(project: Project, scope: Scope, encoding: str | None = None) -> list[Exported]:
    """Every file of trees, and a file for the trees of each other source. `encoding` replaces
    the files' own."""
    files = []
    with project.transaction(writes=False):
        sources = project.sources()
        names = {_checked(project, source.name) for source in sources if source.has_trees}
        for source in [*sources, None]:
            sentences = project.sentences_of(source.id if source else None)
            wanted = [each for each in sentences if is_in(scope, each)]
            if source and source.has_trees:
                is_written = any(x.place.standing not in ("removed", "missing") for x in wanted)
                if is_written or (scope == "all" and not source.is_gone):
                    files.append(_tree_file(project, source, sentences, scope, encoding))
            elif text := "".join(as_lines(wanted, whole=True)):
                name = _free_name(source.name if source else project.path.name, names)
                exact = ExactText(text, encoding or "utf-8", is_gzipped=False)
                files.append(
                    Exported(_checked(project, name), exact, encoded(name, exact), None, 0)
                )
    return files


def _tree_file(
    project: Project,
    source: Source,
    sentences: Sequence[Sentence],
    scope: Scope,
    encoding: str | None,
) -> Exported:
    data = project.data_of(source)
    exact = ExactText.of(data, source.name, source.encoding)
    wanted = [each for each in sentences if is_in(scope, each)]
    changes = list(_edited_trees(exact.text, source, sentences, wanted))
    deleted = (each.place for each in sentences if each.status == "deleted")
    changes += (cut_out(exact.text, *each[2:4]) for each in deleted if each.standing == "current")
    left_out = []
    if scope != "all":
        left_out = [
            each.place[2:4]
            for each in sentences
            if each.status != "deleted" and not is_in(scope, each)
        ]
        left_out = [span for span in left_out + json.loads(source.repeats) if span[0] < span[1]]
        changes += (cut_out(exact.text, *span) for span in left_out)
    written = exact._replace(text=with_changes(exact.text, changes))
    if encoding:
        written = written._replace(
            text=with_encoding(written.text.removeprefix("\ufeff"), encoding), encoding=encoding
        )
    if written != exact:
        data = encoded(source.name, written)
    return Exported(source.name, written, data, source, len(left_out))


def _edited_trees(
    text: str, source: Source, sentences: Sequence[Sentence], wanted: Sequence[Sentence]
) -> Iterator[Change]:
    def original(sentence: Sentence) -> Original:
        return Original(
            sentence.place.original, source.dialect, margin_at(text, sentence.place.start)
        )

    style = cache(lambda: style_of(map(original, sentences[:_TREES_SAMPLED_FOR_STYLE])))
    for sentence in wanted:
        _, _, start, stop, new, _, standing = sentence.place
        if standing not in ("current", "restored") or not sentence.version:
            continue
        if str(original(sentence).read()) != str(sentence.state.tree):
            new = written_over(original(sentence), sentence.state.tree, style())
        if standing == "restored":
            gap = _separator(text, sentences, original(sentence).format)
            follows_a_tree = text[start - 1 : start].strip("\ufeff \t\r\n")
            new = gap + new if follows_a_tree else new + gap
        yield start, stop, new


def _separator(text: str, sentences: Sequence[Sentence], format: Format | None) -> str:
    """The white space that the file has between two trees, or else its line end."""
    places = [each.place for each in sentences if each.place.start < each.place.stop]
    gaps = (text[first.stop : second.start] for first, second in pairwise(places))
    line_ends = line_end_in(text) * (2 if format and format.needs_blank_lines else 1)
    return next(filter(str.isspace, gaps), line_ends)


def _free_name(source_name: str, taken: set[str]) -> str:
    """Trees for `news.txt` go to `news.mrg`, and never over the text itself."""
    name = str(PurePosixPath(source_name.removesuffix(".gz")).with_suffix(".mrg"))
    while name in taken or name == source_name:
        name = f"{name.removesuffix('.mrg')}-trees.mrg"
    taken.add(name)
    return name


def _checked(project: Project, name: str) -> str:
    """A project may come from someone else, and must not write outside the chosen folder."""
    path = PureWindowsPath(name)  # which knows both kinds of separator
    if not name or path.root or ".." in path.parts or (path.drive and "/" in name[:3]):
        raise InputError(f"{project.path}: {name!r} is not a name that a source can have")
    return name
