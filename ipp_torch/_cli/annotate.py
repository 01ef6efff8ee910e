"""`ipp-torch annotate`"""

import logging
import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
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
from ipp_torch._treebank.sentences import split_words, tokenize

logger = logging.getLogger("ipp_torch")

_END_OF_A_TREE = re.compile(r"\([^\s()]+\s+[^()]+\)\s*\)")


def main(arguments: Namespace) -> None:
    parser = load_parser(arguments)
    sentences, engine = [], engine_of(parser)
    for root, state, place in _read(arguments, engine.structure.root) if arguments.file else ():
        report_excess(engine, state.words, place)  # It stays, for a higher limit.
        sentences.append((root, state))
    first_load = [parser]
    annotate(
        arguments, lambda: first_load.pop() if first_load else load_parser(arguments), sentences
    )


def annotate(
    arguments: Namespace, load: Callable[[], Parser], sentences: list[tuple[str, State]]
) -> None:
    with (
        listen(arguments.host, arguments.port) as listener,
        closing(Project(arguments.db, create=True)) as project,
    ):
        added = project.add(sentences, only_once=True)
        logger.info(
            "%s: %d sentences, %d of them new. Open the address below; Ctrl-C stops.",
            arguments.db,
            project.progress()["sentences"],
            len(added),
        )
        with (
            closing(Assistant(load, project, not arguments.no_learning)) as assistant,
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
    if arguments.tokenize or arguments.file == "-":
        return False
    if not Path(arguments.file).is_file():
        return True  # a folder, a glob or an NLTK corpus
    lines = list(islice(read_lines(arguments.file, arguments.encoding), 200))
    opens_a_tree = any(re.match(r"\s*\((\s*\(|[^\s()]+\s*\(|[^\s()]*$)", line) for line in lines)
    return opens_a_tree and bool(_END_OF_A_TREE.search(" ".join(lines)[:20_000]))
