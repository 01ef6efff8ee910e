"""`ipp-torch annotate`"""

import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from ipp_torch._annotator.assistant import Assistant
from ipp_torch._annotator.project import Project
from ipp_torch._annotator.records import State
from ipp_torch._annotator.server import listen, serve
from ipp_torch._annotator.workbench import Workbench
from ipp_torch._cli.models import load_parser, report_excess
from ipp_torch._cli.treebanks import located_trees
from ipp_torch._parsing.parser import Parser, engine_of
from ipp_torch._support.files import display_name, read_lines
from ipp_torch._treebank.constituents import preorder
from ipp_torch._treebank.sentences import looks_like_trees, split_words, tokenize

logger = logging.getLogger("ipp_torch")


def main(arguments: Namespace) -> None:
    parser = load_parser(arguments)
    sentences, engine = [], engine_of(parser)
    for root, state, place in _read(arguments, engine.structure.root) if arguments.file else ():
        report_excess(engine, state.words, place)  # It stays, for a higher limit.
        sentences.append((root, state))
    annotate(arguments, parser, sentences)


def annotate(arguments: Namespace, parser: Parser, sentences: list[tuple[str, State]]) -> None:
    with (
        listen(arguments.host, arguments.port) as listener,
        closing(Project(arguments.db, create=True)) as project,
    ):
        added = project.add_missing(sentences)
        logger.info(
            "%s: %d sentences, %d of them new. Open the address below; Ctrl-C stops.",
            arguments.db,
            project.progress()["sentences"],
            len(added),
        )
        with (
            closing(Assistant(parser, project, not arguments.no_learning)) as assistant,
            suppress(KeyboardInterrupt),
        ):
            token = arguments.token or os.environ.get("IPP_TORCH_TOKEN") or None
            serve(Workbench(project, assistant), listener, token)


def _read(arguments: Namespace, root: str) -> Iterator[tuple[str, State, str]]:
    """The root, first state and `FILE:LINE` of each sentence."""
    if arguments.trees or _has_trees(arguments):
        for tree, place in located_trees(arguments, arguments.file):
            yield tree.label(), State(tree.leaves(), preorder(tree), is_imported=True), place
        return
    for number, line in enumerate(read_lines(arguments.file, arguments.encoding), start=1):
        if words := tokenize(line) if arguments.tokenize else split_words(line):
            yield root, State(words, []), f"{display_name(arguments.file)}:{number}"


def _has_trees(arguments: Namespace) -> bool:
    path = Path(arguments.file)
    is_stream = arguments.file == "-" or (path.exists() and not (path.is_file() or path.is_dir()))
    if arguments.tokenize or is_stream:  # A stream cannot be read twice.
        return False
    if not path.is_file():
        return True  # a folder, a glob or an NLTK corpus
    return looks_like_trees(list(islice(read_lines(arguments.file, arguments.encoding), 200)))
