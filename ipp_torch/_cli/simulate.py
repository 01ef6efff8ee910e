"""`ipp-torch simulate`"""

import json
import os
from argparse import Namespace
from functools import partial
from typing import TextIO

from nltk import Tree

from ipp_torch._cli.models import load_parser, read_gold
from ipp_torch._cli.treebanks import check_output
from ipp_torch._evaluation.simulation import simulate
from ipp_torch._experiment.tables import print_figures
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT
from ipp_torch._support.files import atomic_writer
from ipp_torch._treebank.writing import format_tree


def main(arguments: Namespace) -> int:
    parser = load_parser(arguments)
    trees = read_gold(arguments, parser, arguments.treebanks)
    if arguments.trace:
        check_output(arguments.trace, arguments.model, *arguments.treebanks)
        with atomic_writer(arguments.trace if distributed.rank() == 0 else os.devnull) as file:
            report = simulate(
                parser, trees, trace=partial(_write_trace, file), online=arguments.online
            )
    else:
        report = simulate(parser, trees, online=arguments.online)
    print_figures(report.as_dict(), arguments.json)
    return BAD_INPUT if report.too_long else 0


def _write_trace(file: TextIO, gold: Tree, proposals: list[Tree]) -> None:
    record = {"gold": format_tree(gold), "proposals": [format_tree(tree) for tree in proposals]}
    print(json.dumps(record, ensure_ascii=False), file=file)
