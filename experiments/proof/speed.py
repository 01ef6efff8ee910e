"""Time the jobs on the card and on all the CPU's cores, in sentences a second."""

import gc
import time
from collections.abc import Callable
from functools import partial

import torch
from nltk import Tree

import ipp_torch as ipp
from proof.record import Figures
from proof.setting import CPU, Setting, Side
from proof.subjects import Subject, gold_for, load, words_of

_COPIES = {"paper": 10, "default": 10, "network": 4}  # of the test set, to fill a card
_TRAINING_BATCH = 32
_TREES_OF_AN_EPOCH = 500
_MOST_ROUNDS = 5
_ENOUGH_SECONDS = 1.5

Work = Callable[[], object]


def rates(setting: Setting, works: dict[str, Work], sentences: int) -> dict[str, float]:
    """Each work's best speed. After a round that compiles and warms up, they take turns."""
    times = {name: [_seconds(work)] for name, work in works.items()}
    for _ in range(0 if setting.is_small else _MOST_ROUNDS):
        for name, work in works.items():
            if sum(times[name][1:]) < _ENOUGH_SECONDS:
                times[name].append(_seconds(work))
    return {name: sentences / min(each) for name, each in times.items()}


def _seconds(work: Work) -> float:
    _wait_for_the_card()
    started = time.perf_counter()
    work()
    _wait_for_the_card()
    return time.perf_counter() - started


def _wait_for_the_card() -> None:
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()


def jobs(name: str, setting: Setting, figures: Figures) -> None:
    subjects = {where: load(setting, name, side) for where, side in _sides(setting).items()}
    copies = _COPIES.get(name, 1) if setting.has_card and not setting.is_small else 1
    with torch.no_grad():
        gold = gold_for(subjects["cpu"], setting.test) * copies
    sentences = words_of(gold)
    figures["sentences"] = len(gold)
    gc.freeze()  # as the commands do
    try:
        for job, work in {
            "parse": lambda subject: subject.parse(sentences),
            "simulate": lambda subject: subject.simulate(gold),
            "posteriors": lambda subject: subject.forest(sentences).marginals,
        }.items():
            works = {where: partial(work, each) for where, each in subjects.items()}
            with torch.no_grad():
                figures[job] = rates(setting, works, len(gold))
        batch = _training_batch(setting)
        works = {where: _training_step(each, batch) for where, each in subjects.items()}
        figures["training step"] = rates(setting, works, len(batch))
    finally:
        gc.unfreeze()


def _training_batch(setting: Setting) -> list[Tree]:
    """Sentences of about 25 words, as a batch by length would be."""
    return sorted(setting.train, key=lambda tree: abs(len(tree.leaves()) - 25))[:_TRAINING_BATCH]


def _training_step(subject: Subject, batch: list[Tree]) -> Work:
    optimiser = torch.optim.Adam(subject.module.parameters(), lr=1e-5)

    def step() -> None:
        optimiser.zero_grad()
        subject.loss(batch).backward()
        optimiser.step()

    return step


def network_epoch(setting: Setting, figures: Figures) -> None:
    """All of `train` for one epoch, with its grammar and its choices on a few development trees."""
    trees, dev = setting.train[:_TREES_OF_AN_EPOCH], setting.dev[:10]
    train = partial(ipp.train, trees, dev, horizontal=1, vertical=1, neural=True, epochs=1)
    works = {where: partial(train, device=side.device) for where, side in _sides(setting).items()}
    figures["sentences"] = len(trees)
    figures["epoch"] = rates(setting, works, len(trees))


def _sides(setting: Setting) -> dict[str, Side]:
    return {"card": setting.tested, "cpu": CPU} if setting.has_card else {"cpu": CPU}
