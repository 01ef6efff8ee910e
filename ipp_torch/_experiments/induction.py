"""Induce neural PCFGs as a config says, and score their brackets beside the usual baselines."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import torch

from ipp_torch._evaluation import brackets
from ipp_torch._evaluation.brackets import Bracketed, Brackets
from ipp_torch._learning.checkpoint import CHECKPOINT
from ipp_torch._learning.induction import induce, perplexity
from ipp_torch._models.storage.model_file import MODEL
from ipp_torch._parsing.constraints import Require
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.neural_pcfg import NeuralPCFG
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.seeds import seeded
from ipp_torch._support.text_tables import table
from ipp_torch._treebank.reading.tree_file import ProjectReader
from .pcfg_config import PCFGConfig
from .results import prepare_report, write_report
from .split import Split, expand_variables


class _Corpora(NamedTuple):
    train: list[Bracketed]
    dev: list[Bracketed]
    test: list[Bracketed]


class _Run(NamedTuple):
    share: float  # of the gold brackets that it is given
    seed: int
    path: Path  # of its model

    @property
    def checkpoints(self) -> tuple[Path, Path]:
        """That of the epoch on a teacher's brackets, and that of the other epochs."""
        return self.path.with_suffix(".1.checkpoint"), self.path.with_suffix(".checkpoint")


class _Result(NamedTuple):
    model: str
    sentence_f1: float
    corpus_f1: float
    perplexity: float | None = None
    by_epoch: Sequence[float] = ()
    max_brackets_f1: float | None = None  # by sentence


def run_induction(
    config: PCFGConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> str:
    """Write the models and the results into the folder, and return the results as text."""
    runs = _runs(config, folder)
    prepare_report(folder)
    for run in runs:
        MODEL.check(run.path)
        for checkpoint in run.checkpoints:
            CHECKPOINT.check(checkpoint)
    data, longest = config.data, config.max_length or math.inf
    in_training = min(longest, config.max_training_length or math.inf)
    corpora = _Corpora(
        _read(data.train, in_training, read_project),
        _read(data.dev, longest, read_project) if data.dev else [],
        _read(data.test, longest, read_project),
    )
    gold = [each.brackets for each in corpora.test]
    results = [
        _scored(name, [branching(len(each.words)) for each in corpora.test], gold)
        for name, branching in (
            ("left-branching", brackets.left_branching),
            ("right-branching", brackets.right_branching),
        )
    ]
    results += _induced(config, corpora, runs, options.device)
    rows = [
        [name, f"{sentence:.3f}", f"{corpus:.3f}"]
        + ([f"{perplexity:.1f}", f"{other:.3f}"] if perplexity else ["", ""])
        for name, sentence, corpus, perplexity, _, other in results
    ]
    sizes = "{:,} training, {:,} held-out and {:,} test sentences".format(*map(len, corpora))
    figures = table(["model", "sentence F1", "corpus F1", "perplexity", "by max brackets"], rows)
    summary = f"{config.title}: {sizes}\n\n{figures}"
    if distributed.rank() == 0:
        write_report(folder, summary, {"config": asdict(config)}, [x._asdict() for x in results])
        for run in runs:
            for checkpoint in run.checkpoints:
                CHECKPOINT.remove(checkpoint)
    return summary


def _runs(config: PCFGConfig, folder: Path) -> list[_Run]:
    return [
        _Run(share, seed, folder / f"{'brackets' if share else 'raw'}-seed-{seed}.model")
        for share in [0.0, *filter(None, [config.bracket_share])]
        for seed in config.seeds
    ]


def _induced(
    config: PCFGConfig, corpora: _Corpora, runs: Sequence[_Run], device: torch.device | None
) -> Iterator[_Result]:
    train, dev, test = ([each.words for each in corpus] for corpus in corpora)
    teachers = {seed: _teacher(config.teacher, seed) for seed in config.seeds if config.teacher}
    for run in runs:
        share, seed, path = run
        of_teaching, of_training = run.checkpoints
        name = f"{f'{share:.0%} of the brackets' if share else 'raw text'}, seed {seed}"
        logger.info("Training on %s", name)
        with seeded(seed, torch.device("cpu")):
            model = NeuralPCFG.for_sentences(
                train, lowercase=True, factored=config.factored, **config.sizes
            ).to(device)
        learn = partial(
            induce,
            model,
            train,
            batch_size=config.batch_size,
            learning_rate=config.learning_rate,
            seed=seed,
        )
        if teachers:
            logger.info("First, one epoch on the teacher's brackets")
            trees = teachers[seed].to(device).parse(train, max_brackets=True)
            taught = [_required(brackets.brackets_of(tree)) for tree in trees]
            learn(constraints=taught, epochs=1, checkpoint=of_teaching)
        chance = random.Random(seed)
        constraints = [
            [each for each in _required(own.brackets) if chance.random() < share]
            for own in corpora.train
        ]
        curve = learn(
            dev,
            constraints=constraints,
            epochs=config.epochs,
            checkpoint=of_training,
            decay=config.decay,
        )
        if distributed.rank() == 0:
            model.save(path)
        gold = [each.brackets for each in corpora.test]
        best, other = (
            _scored(name, list(map(brackets.brackets_of, model.parse(test, each))), gold)
            for each in (False, True)
        )
        yield _Result(*best[:3], perplexity(model, test), curve, other.sentence_f1)


def _teacher(folder: str, seed: int) -> NeuralPCFG:
    path = Path(expand_variables(folder), f"raw-seed-{seed}.model").expanduser()
    if not path.is_file():
        raise InputError(f"{path}: the teacher is not there; run its config first, with this seed")
    return NeuralPCFG.load(path)


def _required(spans: Brackets) -> list[Require]:
    return [Require(None, *span) for span in sorted(spans)]


def _scored(name: str, found: Sequence[Brackets], gold: Sequence[Brackets]) -> _Result:
    return _Result(name, brackets.sentence_f1(found, gold), brackets.corpus_f1(found, gold))


def _read(split: Split, longest: float, read_project: ProjectReader) -> list[Bracketed]:
    bracketed = map(brackets.without_punctuation, split.read(read_project))
    if not (fitting := [each for each in bracketed if 2 <= len(each.words) <= longest]):
        raise InputError(f"{split.location}: no sentence has from 2 to {longest} words")
    return fitting
