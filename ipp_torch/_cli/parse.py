"""`ipp-torch parse`"""

import json
import logging
import math
import sys
from argparse import Namespace
from typing import Any

from tqdm import tqdm

from ipp_torch._cli.models import load_parser, report_excess
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.engine import Engine
from ipp_torch._parsing.parser import engine_of
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT, InputError
from ipp_torch._support.files import display_name, read_lines
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.sentences import looks_like_trees, split_words, tokenize
from ipp_torch._treebank.writing import format_constituents

logger = logging.getLogger("ipp_torch")

# Enough for batches of even length, and little enough to hold for a corpus of any size.
_WINDOW_WORDS = 100_000


def main(arguments: Namespace) -> int:
    engine = engine_of(load_parser(arguments), only_proposes=not arguments.confidence)
    split, name = tokenize if arguments.tokenize else split_words, display_name(arguments.file)
    is_conversation = sys.stdout.isatty() or distributed.rank() > 0
    with progress_bar(None if is_conversation else "parsing", total=None) as bar:
        stream, status = _Stream(engine, arguments.json, arguments.confidence, bar), 0
        if distributed.rank() > 0:
            while (sentences := distributed.from_first(None)) is not None:
                stream.parse(sentences)
            return status
        try:
            lines = read_lines(arguments.file, arguments.encoding, before_waiting=stream.flush)
            for number, line in enumerate(lines, start=1):
                if number == 1 and looks_like_trees([line]):
                    logger.warning(
                        "%s:1: this looks like a tree; `convert --words` gives its words", name
                    )
                words = split(line)
                if report_excess(engine, words, f"{name}:{number}"):
                    words, status = [], BAD_INPUT
                stream.add(words)
        except InputError:
            stream.close()  # The lines before a bad one still get their trees.
            raise
        stream.close()
    return status


class _Stream:
    """Collects lines until it has enough or the input pauses, then answers them in order."""

    def __init__(self, engine: Engine, as_json: bool, with_confidence: bool, bar: tqdm) -> None:
        self.engine, self.with_confidence, self.bar = engine, with_confidence, bar
        self.as_json = as_json or with_confidence
        self.lines: list[list[str]] = []
        self.words = 0

    def add(self, words: list[str]) -> None:
        """A line with no words gets a line with no tree."""
        self.lines.append(words)
        self.words += len(words) + 1
        if self.words >= _WINDOW_WORDS * distributed.processes():
            self.flush()

    def flush(self) -> None:
        lines, self.lines, self.words = self.lines, [], 0
        answers = iter(self.parse(distributed.from_first([words for words in lines if words])))
        empty: dict[str, Any] = {"tree": None, "log_prob": None}
        blank = self._format(empty | {"constituents": []} if self.with_confidence else empty)
        sys.stdout.writelines(f"{next(answers) if words else blank}\n" for words in lines)
        sys.stdout.flush()
        self.bar.update(len(lines))

    def close(self) -> None:
        self.flush()
        distributed.from_first(None)

    def parse(self, sentences: list[list[str]]) -> list[str]:
        return self.engine.run(lambda batch, _: map(self._format, self._describe(batch)), sentences)

    def _format(self, record: dict[str, Any]) -> str:
        return json.dumps(record, ensure_ascii=False) if self.as_json else record["tree"] or ""

    def _describe(self, batch: Batch) -> list[dict[str, Any]]:
        summing = self.engine.summing
        posteriors = Posteriors(batch) if self.with_confidence else None
        proposals = batch.propose((posteriors or batch).decoder(summing))
        records: list[dict[str, Any]] = [
            {
                "tree": format_constituents(batch.structure.root, words, constituents),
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
