"""`ipp-torch parse`"""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._models.decorations.results import enriched, proposals_in
from ipp_torch._models.storage import model_file
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.from_marginals import by_brackets
from ipp_torch._parsing.given_tags import is_known, with_tags
from ipp_torch._parsing.neural_pcfg import load_engine
from ipp_torch._parsing.numbered_trees import NumberedTrees
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT, InputError, logger
from ipp_torch._support.files import display_name, stream_lines
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.reading.blocks import looks_like_trees
from ipp_torch._treebank.text.input_warnings import ADD_TOKENIZE, InputWarner
from ipp_torch._treebank.text.offsets import placed
from ipp_torch._treebank.text.sentences import split_words, tokenize
from ipp_torch._treebank.text.tagged import Sentence, tagged_sentences
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.one_line import format_corpus
from .model_flags import load_model, needed_enricher, report_excess, run_options

# Enough for batches of even length, and little enough to hold for a corpus of any size.
_WINDOW_WORDS = 100_000
_BACK_OFFS_NAMED = 3


def main(arguments: Namespace) -> int:
    name = display_name(arguments.file)
    is_conversation = sys.stdout.isatty() or distributed.rank() > 0
    with progress_bar(None if is_conversation else "parsing", total=None) as bar:
        stream, status = _Stream(arguments, bar), 0
        if distributed.rank() > 0:
            while (sentences := distributed.from_first(None)) is not None:
                stream.parse(sentences)
            return status
        try:
            lines = stream_lines(arguments.file, arguments.encoding, stream.flush)
            read = (
                tagged_sentences(lines, name) if arguments.tagged else _sentences(lines, arguments)
            )
            for sentence in read:
                if report_excess(stream.engine.excess, sentence.words, f"{name}:{sentence.line}"):
                    sentence, status = sentence._replace(words=[]), BAD_INPUT
                stream.add(sentence)
        except InputError:
            stream.close()  # The lines before a bad one still get their trees.
            raise
        stream.close()
    return status


def _sentences(lines: Iterable[str], arguments: Namespace) -> Iterator[Sentence]:
    split, name = tokenize if arguments.tokenize else split_words, display_name(arguments.file)
    warner = InputWarner(
        "Put each on a line of its own", None if arguments.tokenize else ADD_TOKENIZE
    )
    for number, line in enumerate(lines, start=1):
        if number == 1 and looks_like_trees([line]):
            logger.warning("%s:1: this looks like a tree; `convert --words` gives its words", name)
        warner.see(line, words := split(line), f"{name}:{number}")
        yield Sentence(number, line, words)
    warner.finish()


class _Stream:
    """Collects lines until it has enough or the input pauses, then answers them in order."""

    def __init__(self, arguments: Namespace, bar: tqdm) -> None:
        self.with_confidence, self.bar = arguments.confidence, bar
        self.by_brackets = arguments.max_brackets
        self.as_json = arguments.json or arguments.confidence
        self.enricher: Enricher | None = None
        self.build: Callable[[Corpus], list[Any]] = format_corpus
        if not model_file.has(path := arguments.model, model_file.NEURAL_PCFG):
            model = load_model(arguments)
            self.engine = (
                model.engine if arguments.confidence or self.by_brackets else model.proposing_engine
            )
            if arguments.full:
                self.enricher, self.build = needed_enricher(model, path), model.whole_trees
        elif arguments.full:
            raise InputError(f"{path}: a neural PCFG knows only bare trees; leave --full out")
        else:
            self.engine = load_engine(path, run_options(arguments))
        self.name, self.is_tagged = display_name(arguments.file), arguments.tagged
        self.waiting: list[Sentence] = []
        self.unknown_tags: set[str | None] = {None}
        self.words = self.backed_off = 0

    def add(self, sentence: Sentence) -> None:
        """A line with no words gets a line with no tree."""
        self.waiting.append(sentence)
        self.words += len(sentence.words) + 1
        for tag in sentence.tags or ():
            if tag not in self.unknown_tags and not is_known(tag, self.engine.structure):
                self.unknown_tags.add(tag)
                cause = f"the model has no tag {tag!r}, so it parses such a word as an untagged one"
                logger.warning("%s:%d: %s", self.name, sentence.line, cause)
        if self.words >= _WINDOW_WORDS * distributed.processes():
            self.flush()

    def flush(self) -> None:
        lines, self.waiting, self.words = self.waiting, [], 0
        records = self.parse(distributed.from_first(spoken := [x for x in lines if x.words]))
        if not self.by_brackets:
            self._report_back_offs(records, spoken)
        answers = map(self._format, records)
        lists = ["offsets", "constituents"] + ["decorations"] * bool(
            self.enricher and self.with_confidence
        )
        blank = self._format(
            {"tree": None, "log_prob": None, "text": None} | {x: [] for x in lists}
        )
        sys.stdout.writelines(f"{next(answers) if each.words else blank}\n" for each in lines)
        sys.stdout.flush()
        self.bar.update(len(lines))

    def close(self) -> None:
        self.flush()
        distributed.from_first(None)
        if self.backed_off > _BACK_OFFS_NAMED:
            logger.warning("In all, %d sentences got a back-off tree.", self.backed_off)

    def _report_back_offs(self, records: list[dict[str, Any]], sentences: list[Sentence]) -> None:
        for record, sentence in zip(records, sentences, strict=True):
            self.backed_off += record["log_prob"] is None
            if record["log_prob"] is None and self.backed_off <= _BACK_OFFS_NAMED:
                cause = "the grammar has no parse; this is a back-off tree"
                logger.warning("%s:%d: %s", self.name, sentence.line, cause)

    def parse(self, sentences: list[Sentence]) -> list[dict[str, Any]]:
        return self.engine.run(
            lambda batch, places: self._describe(batch, [sentences[at] for at in places]),
            [each.words for each in sentences],
            tags=[each.tags or [] for each in sentences] if self.is_tagged else None,
        )

    def _enrich(self, enricher: Enricher, records: list[dict[str, Any]]) -> None:
        trees = enriched(enricher, [record["tree"] for record in records])
        for record, tree in zip(records, trees, strict=True):
            record["tree"] = str(tree)
        if self.with_confidence:
            for record, added in zip(records, proposals_in(enricher, trees), strict=True):
                record["decorations"] = added

    def _format(self, record: dict[str, Any]) -> str:
        return json.dumps(record, ensure_ascii=False) if self.as_json else record["tree"] or ""

    def _describe(self, batch: Batch, sentences: list[Sentence]) -> list[dict[str, Any]]:
        summing = self.engine.summing
        posteriors = Posteriors.for_confidence(batch) if self.with_confidence else None
        if self.by_brackets:  # The grammar need not derive such a tree.
            proposals, log_probs = by_brackets(batch), np.full(len(batch.sentences), math.nan)
        else:
            proposals, log_probs = batch.parse((posteriors or batch).decoder(summing))
        if self.is_tagged:
            proposals = with_tags(proposals, [each.tags or [] for each in sentences])
        records: list[dict[str, Any]] = [
            {"tree": tree, "log_prob": log_prob if math.isfinite(log_prob) else None}
            for tree, log_prob in zip(self.build(proposals), log_probs.tolist(), strict=True)
        ]
        for at, constituents in enumerate(proposals.constituents() if self.as_json else ()):
            records[at] |= placed(sentences[at].text, sentences[at].word_offsets, constituents)
        if posteriors:
            trees = NumberedTrees.of_corpus(proposals, batch.structure)
            confidence = posteriors.confidence(posteriors.given(), trees).tolist()
            described = (each for record in records for each in record["constituents"])
            for each, value in zip(described, confidence, strict=True):
                each["confidence"] = value
        if self.enricher:
            self._enrich(self.enricher, records)
        return records
