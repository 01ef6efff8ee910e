"""Timings of the library in this process, with the papers' h=0 grammars."""

import statistics
from functools import partial

from printing import table

import ipp_torch as ipp
from benchmarks.setting import Setting, best_times, seconds

_PLAIN_ON_CPU_STRIDE = 25  # That back end is slow enough to get every 25th sentence only.


def back_ends(setting: Setting) -> str:
    """Back ends, on one thread"""
    rows = [_back_end(setting, backend, v) for backend in ("numba", "torch") for v in range(3)]
    ratios = "posteriors / parse", "simulate / parse"
    return table(["back end", "v", "sentences", "parsed a second", *ratios], rows)


def _back_end(setting: Setting, backend: str, vertical: int) -> list[str]:
    is_slow = backend == "torch"
    trees = setting.test[:: _PLAIN_ON_CPU_STRIDE if is_slow else 1]
    parser, sentences = setting.parser(vertical, backend), [tree.leaves() for tree in trees]
    parse, posteriors, simulate = best_times(
        lambda: parser.parse(sentences),
        lambda: parser(sentences).marginals,
        lambda: ipp.simulate(parser, trees),
        rounds=1 if is_slow else 7,
    )
    figures = f"{len(trees) / parse:,.0f}", f"{posteriors / parse:.1f}", f"{simulate / parse:.2f}"
    return [f"{backend} on cpu", str(vertical), str(len(trees)), *figures]


def length(setting: Setting) -> str:
    """Sentence length, v=1, on the running text of the test set cut into equal pieces"""
    parser, text = setting.parser(), [word for words in setting.sentences for word in words]
    rows = []
    for size in 10, 20, 40, 80, 160, 320:
        pieces = [text[at : at + size] for at in range(0, 1280, size)]
        (time,) = best_times(partial(parser.parse, pieces), rounds=2)
        rows.append([str(size), f"{1000 * time / len(pieces):,.2f}"])
    return table(["words", "ms a sentence"], rows)


def latency(setting: Setting) -> str:
    """One correction with new confidences, v=1, on the test sentences of 38 to 42 words"""
    parser, times = setting.parser(), []
    for tree in (tree for tree in setting.test if 38 <= len(tree.leaves()) <= 42):
        session = parser.interact(tree.leaves())
        assert session.confidence  # shown with the first proposal
        for at, constituent in enumerate(ipp.preorder(tree)):
            if session.constituents[at] != constituent:
                times.append(1000 * seconds(partial(_correct, session, constituent, at)))
    figures = [f"{time:.1f}" for time in (statistics.median(times), max(times))]
    return table(["corrections", "median ms", "slowest ms"], [[str(len(times)), *figures]])


def _correct(session: ipp.Session, constituent: ipp.Constituent, at: int) -> list[float]:
    session.correct(constituent, at)
    return session.confidence
