"""Induce neural PCFGs as a config says, and score their brackets beside the usual baselines.

Brackets have no labels, and are scored as the work on grammar induction scores them.
"""

import math
import random
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, compress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import torch

from ipp_torch._learning.gradient_descent import CHECKPOINT
from ipp_torch._learning.induction import induce, perplexity
from ipp_torch._models.model_file import MODEL
from ipp_torch._parsing.constraints import Require
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.neural_pcfg import NeuralPCFG
from ipp_torch._support import distributed
from ipp_torch._support.devices import seeded
from ipp_torch._support.display import table
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk
from ipp_torch._treebank.reading.tree_file import ProjectReader
from ipp_torch._treebank.spelling import is_punctuation
from ipp_torch._treebank.trees.corpus import Corpus
from .config import InductionConfig, Split, expand_variables
from .results import prepare_report, write_report

Brackets = set[tuple[int, int]]

_PUNCTUATION_TAGS = {"-LRB-", "-RRB-", "HYPH", "NFP"}  # besides those that have no letter
_PUNCTUATION_WORDS = {*',.;:!?¿¡"«»-', "...", "--", "``", "''", "-LRB-", "-RRB-"}


class Bracketed(NamedTuple):
    words: list[str]
    brackets: Brackets  # without those that every tree has: single words, and the whole sentence


def bracketed(trees: Corpus, keep_punctuation: bool) -> Iterator[Bracketed]:
    for words, tree in zip(trees.sentences, trees.constituents(), strict=True):
        tags = [each.label for each in tree if each.is_tag]
        stays = [keep_punctuation or not _is_punctuation(*x) for x in zip(words, tags, strict=True)]
        before = list(accumulate(stays, initial=0))
        spans = {(before[each.start], before[each.end]) for each in tree}
        brackets = {(start, end) for start, end in spans if 1 < end - start < before[-1]}
        yield Bracketed(list(compress(words, stays)), brackets)


def _is_punctuation(word: str, tag: str) -> bool:
    return is_punctuation(tag) or tag in _PUNCTUATION_TAGS or word in _PUNCTUATION_WORDS


def left_branching(length: int) -> Brackets:
    return {(0, end) for end in range(2, length)}


def right_branching(length: int) -> Brackets:
    return {(start, length) for start in range(1, length - 1)}


def sentence_f1(found: Sequence[Brackets], gold: Sequence[Brackets]) -> float:
    """The mean over sentences. Two trees with no brackets agree."""
    return fmean(corpus_f1([ours], [theirs]) for ours, theirs in zip(found, gold, strict=True))


def corpus_f1(found: Sequence[Brackets], gold: Sequence[Brackets]) -> float:
    matched = sum(len(ours & theirs) for ours, theirs in zip(found, gold, strict=True))
    both = sum(map(len, [*found, *gold]))
    return 2 * matched / both if both else 1.0


class _Run(NamedTuple):
    share: float  # of the gold brackets that it is given
    seed: int
    path: Path  # of its model

    @property
    def name(self) -> str:
        given = f"{self.share:.0%} of the brackets" if self.share else "raw text"
        return f"{given}, seed {self.seed}"

    @property
    def checkpoints(self) -> tuple[Path, Path]:
        """That of the epoch on a teacher's brackets, and that of the other epochs."""
        return self.path.with_suffix(".1.checkpoint"), self.path.with_suffix(".checkpoint")


class _Scores(NamedTuple):
    model: str
    sentence_f1: float
    corpus_f1: float
    perplexity: float | None = None
    by_epoch: Sequence[float] = ()
    max_brackets_f1: float | None = None  # by sentence

    def row(self) -> list[str]:
        cells = [self.model, f"{self.sentence_f1:.3f}", f"{self.corpus_f1:.3f}"]
        if self.perplexity is None:
            return [*cells, "", ""]
        return [*cells, f"{self.perplexity:.1f}", f"{self.max_brackets_f1:.3f}"]


def run_induction(
    config: InductionConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> str:
    """Write the models and the results into the folder, and return the results as text."""
    runs = _runs(config, folder)
    prepare_report(folder)
    for run in runs:
        MODEL.check(run.path)
        for checkpoint in run.checkpoints:
            CHECKPOINT.check(checkpoint)
    data = config.data
    longest = config.max_length or math.inf
    train = _read(data.train, min(longest, config.training.max_length or math.inf), read_project)
    dev = _read(data.dev, longest, read_project) if data.dev else []
    test = _read(data.test, longest, read_project)
    gold = [each.brackets for each in test]
    text = [each.words for each in test]
    results = [
        _scores("left-branching", [left_branching(len(words)) for words in text], gold),
        _scores("right-branching", [right_branching(len(words)) for words in text], gold),
    ]
    # A teacher that is missing is named before any training.
    teachers = {seed: _teacher(config.training.teacher, seed) for seed in config.training.seeds}
    for run in runs:
        model, by_epoch = _induce(config, train, dev, run, teachers[run.seed], options.device)
        scores = _scores(run.name, _parse(model, text, max_brackets=False), gold)._replace(
            perplexity=perplexity(model, text),
            by_epoch=by_epoch,
            max_brackets_f1=sentence_f1(_parse(model, text, max_brackets=True), gold),
        )
        results.append(scores)
    sizes = f"{len(train):,} training, {len(dev):,} held-out and {len(test):,} test sentences"
    header = ["model", "sentence F1", "corpus F1", "perplexity", "by max brackets"]
    summary = f"{config.title}: {sizes}\n\n{table(header, [each.row() for each in results])}"
    if distributed.rank() == 0:
        write_report(folder, config.model_dump(), summary, [each._asdict() for each in results])
        for run in runs:
            for checkpoint in run.checkpoints:
                CHECKPOINT.remove(checkpoint)
    return summary


def _runs(config: InductionConfig, folder: Path) -> list[_Run]:
    shares = {"raw": 0.0}
    if config.bracket_share:
        shares["brackets"] = config.bracket_share
    return [
        _Run(share, seed, folder / f"{name}-seed-{seed}.model")
        for name, share in shares.items()
        for seed in config.training.seeds
    ]


def _read(split: Split, longest: float, read_project: ProjectReader) -> list[Bracketed]:
    trees = bracketed(split.corpus(read_project), keep_punctuation=False)
    fitting = [each for each in trees if 2 <= len(each.words) <= longest]
    if not fitting:
        raise split.error(f"no sentence has from 2 to {longest} words")
    return fitting


def _teacher(folder: str | None, seed: int) -> NeuralPCFG | None:
    if not folder:
        return None
    path = Path(expand_variables(folder), f"raw-seed-{seed}.model").expanduser()
    if not path.is_file():
        raise InputError(f"{path}: the teacher is not there; run its config first, with this seed")
    return NeuralPCFG.load(path)


def _induce(
    config: InductionConfig,
    train: list[Bracketed],
    dev: list[Bracketed],
    run: _Run,
    teacher: NeuralPCFG | None,
    device: torch.device | None,
) -> tuple[NeuralPCFG, list[float]]:
    """Train and save one model. Return it with its perplexity after each epoch."""
    logger.info("Training on %s", run.name)
    training = config.training
    text = [each.words for each in train]
    with seeded(run.seed, torch.device("cpu")):
        sizes = config.model.model_dump()
        model = NeuralPCFG.for_sentences(text, lowercase=True, **sizes).to(device)
    learn = partial(
        induce,
        model,
        text,
        batch_size=training.batch_size,
        learning_rate=training.learning_rate,
        seed=run.seed,
    )
    of_teaching, of_training = run.checkpoints
    if teacher:
        logger.info("First, one epoch on the teacher's brackets")
        taught = list(map(_required, _parse(teacher.to(device), text, max_brackets=True)))
        learn(constraints=taught, epochs=1, checkpoint=of_teaching)
    chance = random.Random(run.seed)
    constraints = [
        [each for each in _required(own.brackets) if chance.random() < run.share] for own in train
    ]
    by_epoch = learn(
        [each.words for each in dev],
        constraints=constraints,
        epochs=training.epochs,
        checkpoint=of_training,
        decay=training.decay,
    )
    if distributed.rank() == 0:
        model.save(run.path)
    return model, by_epoch


def _parse(model: NeuralPCFG, text: list[list[str]], max_brackets: bool) -> list[Brackets]:
    trees = corpus_from_nltk(model.parse(text, max_brackets))
    return [each.brackets for each in bracketed(trees, keep_punctuation=True)]


def _required(spans: Brackets) -> list[Require]:
    return [Require(None, *span) for span in sorted(spans)]


def _scores(name: str, found: Sequence[Brackets], gold: Sequence[Brackets]) -> _Scores:
    return _Scores(name, sentence_f1(found, gold), corpus_f1(found, gold))
