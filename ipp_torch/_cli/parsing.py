"""Run a model on new input: `parse` and `enrich`."""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from ipp_torch._models import model_file
from ipp_torch._models.decorations.enricher import Enricher, enriched, proposals_in
from ipp_torch._parsing.batch import Batch, NumberedTrees
from ipp_torch._parsing.choosing_trees import by_brackets
from ipp_torch._parsing.constraints import is_known, with_tags
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.neural_pcfg import load_engine
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support import distributed
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import BAD_INPUT, InputError, logger, muted
from ipp_torch._support.files import STANDARD_INPUT, display_name, stream_lines
from ipp_torch._treebank.reading.recognising import looks_like_trees
from ipp_torch._treebank.reading.tree_file import Hole
from ipp_torch._treebank.reading.treebanks import read_contents
from ipp_torch._treebank.text.input_warnings import ADD_TOKENIZE, InputWarner
from ipp_torch._treebank.text.languages import language_named
from ipp_torch._treebank.text.offsets import placed
from ipp_torch._treebank.text.running_text import RunningSentence, RunningText
from ipp_torch._treebank.text.tagged import TaggedSentence, tagged_sentences
from ipp_torch._treebank.text.words import split_words, tokenize_sentence
from ipp_torch._treebank.trees.corpus import Corpus, format_corpus
from ipp_torch._treebank.trees.decorations import indices, links
from ipp_torch._treebank.trees.whole import WholeTree
from .model_flags import load_model, needed_enricher, report_excess, run_options
from .treebank_flags import reading_options

# Enough for batches of even length, and little enough to hold for a corpus of any size.
_WINDOW_WORDS = 100_000
_BACK_OFFS_NAMED = 3

Record = dict[str, Any]  # what `--json` prints of a sentence
_NO_TREE: Record = {"tree": None, "log_prob": None, "text": None, "offsets": [], "constituents": []}
_TREES_AT_ONCE = 1000


def parse_command(arguments: Namespace) -> int:
    language = language_named(arguments.language)
    shows_progress = distributed.rank() == 0 and not sys.stdout.isatty()
    with progress_bar("parsing" if shows_progress else None, total=None) as bar:
        parser = _StreamParser(arguments, bar)
        if distributed.rank() > 0:
            while (sentences := distributed.from_first(None)) is not None:
                parser.parse(sentences)
            return 0
        try:
            if arguments.paragraphs:
                _add_running_text(parser, arguments, language)
            else:
                lines = stream_lines(arguments.file, arguments.encoding, parser.flush)
                for sentence in _sentences(lines, arguments, language):
                    parser.add(sentence)
        except InputError:
            parser.close()  # The lines before a bad one still get their trees.
            raise
        parser.close()
    return BAD_INPUT if parser.has_excess else 0


def _add_running_text(parser: "_StreamParser", arguments: Namespace, language: str) -> None:
    name = display_name(arguments.file)
    with muted():  # The second reading reports the encoding, and any fault.
        text = RunningText(language, _preview(arguments))
    warner = InputWarner(how_to_split=None)

    def add(sentences: Iterable[RunningSentence]) -> None:
        for each in sentences:
            sentence = each.as_given() if parser.as_json else each.joined()
            warner.see(sentence.text, sentence.words, f"{name}:{sentence.line}")
            parser.add(sentence)

    def answer() -> None:
        add(text.pause())
        parser.flush()

    try:
        for line in stream_lines(arguments.file, arguments.encoding, answer):
            add(text.add(line))
    except InputError:
        add(text.finish())
        raise
    add(text.finish())


def _preview(arguments: Namespace) -> Iterator[str]:
    """Yield the lines of a file that can be read twice, up to any fault."""
    if arguments.file != STANDARD_INPUT and os.path.isfile(arguments.file):
        with suppress(InputError):
            yield from stream_lines(arguments.file, arguments.encoding)


def _sentences(
    lines: Iterable[str], arguments: Namespace, language: str
) -> Iterator[TaggedSentence]:
    name = display_name(arguments.file)
    if arguments.tagged:
        yield from tagged_sentences(lines, name)
        return
    warner = InputWarner(
        "Put each on a line of its own, or use --paragraphs",
        None if arguments.tokenize else ADD_TOKENIZE,
    )
    for number, line in enumerate(lines, start=1):
        if number == 1 and looks_like_trees([line]):
            logger.warning("%s:1: this looks like a tree; `convert --words` gives its words", name)
        words = tokenize_sentence(line, language) if arguments.tokenize else split_words(line)
        warner.see(line, words, f"{name}:{number}")
        yield TaggedSentence(number, line, words)
    warner.finish()


class _StreamParser:
    """Collects lines until it has enough or the input pauses, then answers them in order."""

    def __init__(self, arguments: Namespace, bar: tqdm) -> None:
        self._flags = arguments
        self.as_json = arguments.json or arguments.confidence
        self._name = display_name(arguments.file)
        self._bar = bar
        self._waiting: list[TaggedSentence] = []
        self._waiting_words = 0
        self._seen_tags: set[str] = set()
        self._back_offs = 0
        self.has_excess = False
        self._model: Model | None = None
        self._enricher: Enricher | None = None
        path = arguments.model
        if model_file.has(path, model_file.NEURAL_PCFG):
            if arguments.full:
                raise InputError(f"{path}: a neural PCFG knows only bare trees; leave --full out")
            self.engine = load_engine(path, run_options(arguments))
            return
        self._model = model = load_model(arguments)
        needs_posteriors = arguments.confidence or arguments.max_brackets
        self.engine = model.engine if needs_posteriors else model.proposing_engine
        if arguments.full:
            self._enricher = needed_enricher(model, path)

    def add(self, sentence: TaggedSentence) -> None:
        """Queue a sentence. One that has no words, or too many, gets a line with no tree."""
        place = f"{self._name}:{sentence.line}"
        if report_excess(self.engine.excess, sentence.words, place):
            self.has_excess = True
            sentence = sentence._replace(words=[])
        for tag in sentence.tags or ():
            if tag is not None and tag not in self._seen_tags:
                self._seen_tags.add(tag)
                if not is_known(tag, self.engine.structure):
                    cause = "so it parses such a word as an untagged one"
                    logger.warning("%s: the model has no tag %r, %s", place, tag, cause)
        self._waiting.append(sentence)
        self._waiting_words += len(sentence.words) + 1
        if self._waiting_words >= _WINDOW_WORDS * distributed.processes():
            self.flush()

    def flush(self) -> None:
        flags = self._flags
        lines = self._waiting
        self._waiting = []
        self._waiting_words = 0
        sentences = [each for each in lines if each.words]
        records = self.parse(distributed.from_first(sentences))
        if not flags.max_brackets:
            self._report_back_offs(records, sentences)
        blank = dict(_NO_TREE, decorations=[]) if flags.full and flags.confidence else _NO_TREE
        answers = iter(records)
        in_order = (next(answers) if each.words else blank for each in lines)
        sys.stdout.writelines(f"{_as_line(record, self.as_json)}\n" for record in in_order)
        sys.stdout.flush()
        self._bar.update(len(lines))

    def close(self) -> None:
        self.flush()
        distributed.from_first(None)  # This tells the other processes to stop.
        if self._back_offs > _BACK_OFFS_NAMED:
            logger.warning("In all, %d sentences got a back-off tree.", self._back_offs)

    def _report_back_offs(self, records: list[Record], sentences: list[TaggedSentence]) -> None:
        for record, sentence in zip(records, sentences, strict=True):
            if record["log_prob"] is None:
                self._back_offs += 1
                if self._back_offs <= _BACK_OFFS_NAMED:
                    cause = "the grammar has no parse; this is a back-off tree"
                    logger.warning("%s:%d: %s", self._name, sentence.line, cause)

    def parse(self, sentences: list[TaggedSentence]) -> list[Record]:
        """Return a record for each sentence, with as much in it as the flags ask for."""
        return self.engine.run(
            lambda batch, places: self._parse_batch(batch, [sentences[at] for at in places]),
            [each.words for each in sentences],
            tags=[each.tags or [] for each in sentences] if self._flags.tagged else None,
        )

    def _parse_batch(self, batch: Batch, sentences: list[TaggedSentence]) -> list[Record]:
        flags = self._flags
        posteriors = Posteriors.for_confidence(batch) if flags.confidence else None
        if flags.max_brackets:
            proposals = by_brackets(batch)
            log_probs = np.full(len(sentences), math.nan)  # The grammar need not derive the tree.
        else:
            proposals, log_probs = batch.parse((posteriors or batch).decoder(self.engine.summing))
        if flags.tagged:
            proposals = with_tags(proposals, [each.tags or [] for each in sentences])
        texts, decorations = self._write_out(proposals)
        records: list[Record] = [
            {"tree": text, "log_prob": log_prob if math.isfinite(log_prob) else None}
            for text, log_prob in zip(texts, log_probs.tolist(), strict=True)
        ]
        if self.as_json:
            for at, constituents in enumerate(proposals.constituents()):
                sentence = sentences[at]
                records[at] |= placed(sentence.text, sentence.word_offsets, constituents)
                if sentence.start is not None:
                    records[at] |= {"line": sentence.line, "text_start": sentence.start}
        if posteriors:
            trees = NumberedTrees.of_corpus(proposals, batch.structure)
            confidence = posteriors.confidence(posteriors.given(), trees).tolist()
            described = (each for record in records for each in record["constituents"])
            for each, value in zip(described, confidence, strict=True):
                each["confidence"] = value
        for at, added in enumerate(decorations):
            records[at]["decorations"] = added
        return records

    def _write_out(self, proposals: Corpus) -> tuple[list[str], list[list[Record]]]:
        """Return the text of each tree, and its decorations if their confidence is wanted."""
        if not (self._model and self._enricher):
            return format_corpus(proposals), []
        trees = enriched(self._enricher, self._model.whole_trees(proposals))
        decorations = proposals_in(self._enricher, trees) if self._flags.confidence else []
        return list(map(str, trees)), decorations


def _as_line(record: Record, as_json: bool) -> str:
    return json.dumps(record, ensure_ascii=False) if as_json else record["tree"] or ""


def enrich_command(arguments: Namespace) -> None:
    enricher = needed_enricher(Model.load(arguments.model), arguments.model)
    contents = _trees_and_failures(arguments)
    for first in range(0, len(contents), _TREES_AT_ONCE):
        some = contents[first : first + _TREES_AT_ONCE]
        trees = enriched(enricher, [each for each, _ in some if isinstance(each, WholeTree)])
        added = proposals_in(enricher, trees) if arguments.json else [[]] * len(trees)
        results = zip(trees, added, strict=True)
        for given, place in some:
            record: Record = {"tree": None, "decorations": []}
            if isinstance(given, WholeTree):
                tree, decorations = next(results)
                record = {"tree": str(tree), "decorations": decorations}
                _report_dangling(given, tree, place)
            print(_as_line(record, arguments.json))


def _trees_and_failures(arguments: Namespace) -> list[tuple[WholeTree | Hole, str]]:
    """Read a parser's output. Blank lines count as failures only if each tree has one line."""
    options = replace(reading_options(arguments), expects_failures=True)
    contents = list(read_contents(arguments.treebanks, options))
    trees = sum(isinstance(each, WholeTree) for each, _ in contents)
    _, last_place = contents[-1]
    if last_place.endswith(f":{len(contents)}") and 2 * trees > len(contents) + 1:
        return contents
    return [(x, place) for x, place in contents if not (isinstance(x, Hole) and x.is_blank)]


def _report_dangling(given: WholeTree, tree: WholeTree, place: str) -> None:
    if not indices(given):
        return
    for number in dict.fromkeys(link.number for link in links(tree) if link.antecedent is None):
        message = "%s: the tree came with the index %d, which leads nowhere; it stays"
        logger.warning(message, place, number)
