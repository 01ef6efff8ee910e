"""`ipp-torch simulate`"""

import json
import os
from argparse import Namespace
from contextlib import ExitStack
from functools import partial
from typing import TextIO

from nltk import Tree

from ipp_torch._cli.models import check_learnt_whole_trees, load_parser, read_whole_gold
from ipp_torch._cli.treebanks import check_output
from ipp_torch._evaluation.decorations import simulate_decorating
from ipp_torch._evaluation.simulation import simulate
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT
from ipp_torch._support.files import atomic_writer
from ipp_torch._support.tables import print_figures
from ipp_torch._treebank.trees.lines import format_tree


def main(arguments: Namespace) -> int:
    parser = load_parser(arguments)
    enricher = check_learnt_whole_trees(parser, arguments) if arguments.full else None
    whole = list(read_whole_gold(arguments, parser, arguments.treebanks))
    with ExitStack() as stack:
        trace = None
        if arguments.trace:
            check_output(arguments.trace, arguments.model, *arguments.treebanks)
            path = arguments.trace if distributed.rank() == 0 else os.devnull
            trace = partial(_write_trace, stack.enter_context(atomic_writer(path)))
        trees = [tree.bare() for tree in whole]
        report = simulate(parser, trees, trace=trace, online=arguments.online)
    more = simulate_decorating(enricher, whole, arguments.online) if enricher else {}
    print_figures(report.as_dict() | more, arguments.json)
    return BAD_INPUT if report.too_long else 0


def _write_trace(file: TextIO, gold: Tree, proposals: list[Tree]) -> None:
    record = {"gold": format_tree(gold), "proposals": [format_tree(tree) for tree in proposals]}
    print(json.dumps(record, ensure_ascii=False), file=file)
