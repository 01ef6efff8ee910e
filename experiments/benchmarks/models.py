"""Corrections against speed for every kind of model, and the same beside an earlier release."""

from functools import partial
from pathlib import Path

from printing import table

import ipp_torch as ipp
from benchmarks.releases import checkouts, serving
from benchmarks.setting import Setting, best_times

_ROUNDS, _ROUNDS_BESIDE_A_RELEASE = 3, 7


def corrections_and_speed(setting: Setting) -> str:
    """Corrections against speed, on one thread"""
    parsers = {f"paper, v={vertical}": setting.parser(vertical) for vertical in range(3)}
    parsers["default, v=1"] = ipp.train(setting.train, horizontal=2, vertical=1)
    parsers["default"] = setting.default
    parsers |= {name: ipp.Parser.load(file) for name, file in setting.networks.items()}
    rows = []
    for name, parser in parsers.items():
        times = best_times(
            partial(parser.parse, setting.sentences),
            partial(ipp.simulate, parser, setting.test),
            lambda parser=parser: parser(setting.sentences).marginals,
            rounds=_ROUNDS,
        )
        corrections = ipp.simulate(parser, setting.test).corrections
        rates = (f"{len(setting.test) / time:,.0f}" for time in times)
        rows.append([name, f"{corrections:,}", *rates])
    return table(["model", "corrections", "parsed a second", "simulated", "posteriors"], rows)


def enriching(setting: Setting) -> str:
    """Adding decorations to a tree against parsing it with the default model, on one thread"""
    works = (
        partial(setting.default.parse, setting.sentences),
        partial(setting.full.enrich, setting.test),
    )
    times = (
        f"{1000 * time / len(setting.test):.2f}" for time in best_times(*works, rounds=_ROUNDS)
    )
    return table(["parse, ms", "enrich, ms"], [list(times)])


def against_release(setting: Setting) -> str:
    """Against an earlier release, on one thread: the same networks, and each one's grammars"""
    if not setting.release:
        return "Not measured: no --release was given."
    cases: list[tuple[str, str, str | Path]] = [
        ("wsj-sample", "paper", "paper"),
        ("wsj-sample", "default", "default"),
        ("spanish-cess", "default", "default"),
    ]
    cases += [("wsj-sample", name, file) for name, file in setting.networks.items()]
    rows = [
        [treebank, name, *_take_turns(setting, treebank, each)] for treebank, name, each in cases
    ]
    header = ["treebank", "preset", "its corrections", "ours", "it simulates a second", "we do"]
    return table([*header, "simulate, times as fast", "parse", "posteriors"], rows)


def _take_turns(setting: Setting, treebank: str, model: str | Path) -> list[str]:
    """The earlier release comes first. The model is a preset or a file."""
    train, test = setting.write_treebank(treebank)
    program = Path(__file__).with_name("on_request.py"), train, test
    with serving([(each, [*program, model]) for each in checkouts(setting).values()]) as askers:
        corrections = [ask("simulate") for ask in askers]
        simulate, parse, posteriors = (
            best_times(*(partial(ask, work) for ask in askers), rounds=_ROUNDS_BESIDE_A_RELEASE)
            for work in ("simulate", "parse", "posteriors")
        )
    sentences = len(ipp.read_treebank(test))
    return [
        *(f"{int(count):,}" for count in corrections),
        *(f"{sentences / time:,.0f}" for time in simulate),
        *(f"{theirs / ours:.2f}" for theirs, ours in (simulate, parse, posteriors)),
    ]
