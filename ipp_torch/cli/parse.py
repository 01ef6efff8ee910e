"""`ipp-torch parse`"""

import json
import math
from argparse import Namespace

from ipp_torch.cli.models import load_parser
from ipp_torch.files import read_lines
from ipp_torch.parsing.batch import Batch
from ipp_torch.parsing.parser import engine_of
from ipp_torch.treebank.constituents import build_tree
from ipp_torch.treebank.sentences import split_words
from ipp_torch.treebank.writing import format_tree


def main(arguments: Namespace) -> None:
    engine = engine_of(load_parser(arguments))
    lines = [split_words(line) for line in read_lines(arguments.file, arguments.encoding)]

    def parse_batch(batch: Batch, _: list[int]) -> list[str]:
        results = []
        proposals = batch.propose(batch.chart(engine.summing))
        for words, (constituents, log_prob) in zip(batch.sentences, proposals, strict=True):
            tree = format_tree(build_tree(engine.grammar.root, words, constituents))
            record = {"tree": tree, "log_prob": log_prob if math.isfinite(log_prob) else None}
            results.append(json.dumps(record, ensure_ascii=False) if arguments.json else tree)
        return results

    results = iter(engine.run(parse_batch, [words for words in lines if words], "parsing"))
    blank = json.dumps({"tree": None, "log_prob": None}) if arguments.json else ""
    for words in lines:
        print(next(results) if words else blank)
