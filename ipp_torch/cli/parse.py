"""`ipp-torch parse`"""

import json
import math
from argparse import Namespace
from typing import Any

from ipp_torch.cli.models import load_parser
from ipp_torch.files import read_lines
from ipp_torch.parsing.batch import Batch
from ipp_torch.parsing.parser import engine_of
from ipp_torch.parsing.posteriors import Posteriors
from ipp_torch.treebank.constituents import build_tree
from ipp_torch.treebank.sentences import split_words
from ipp_torch.treebank.writing import format_tree


def main(arguments: Namespace) -> None:
    engine = engine_of(load_parser(arguments))
    lines = [split_words(line) for line in read_lines(arguments.file, arguments.encoding)]

    as_json = arguments.json or arguments.confidence

    def parse_batch(batch: Batch, _: list[int]) -> list[str]:
        records = describe(batch, engine.summing, arguments.confidence)
        return [
            json.dumps(each, ensure_ascii=False) if as_json else each["tree"] for each in records
        ]

    results = iter(engine.run(parse_batch, [words for words in lines if words], "parsing"))
    blank = json.dumps({"tree": None, "log_prob": None}) if as_json else ""
    for words in lines:
        print(next(results) if words else blank)


def describe(batch: Batch, summing: bool, with_confidence: bool) -> list[dict[str, Any]]:
    posteriors = Posteriors(batch) if with_confidence else None
    proposals = batch.propose(posteriors.chart if posteriors and summing else batch.chart(summing))
    records: list[dict[str, Any]] = [
        {
            "tree": format_tree(build_tree(batch.structure.root, words, constituents)),
            "log_prob": log_prob if math.isfinite(log_prob) else None,
        }
        for words, (constituents, log_prob) in zip(batch.sentences, proposals, strict=True)
    ]
    if posteriors:
        counts = posteriors.given()
        for sentence, (constituents, _) in enumerate(proposals):
            confidence = posteriors.confidence(counts, sentence, constituents)
            records[sentence]["constituents"] = [
                {"label": label, "start": start, "end": end, "confidence": value}
                for (label, start, end, _), value in zip(constituents, confidence, strict=True)
            ]
    return records
