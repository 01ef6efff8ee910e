"""What a second thread gains, beside what the machine gives two processes that share nothing."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from printing import table

from benchmarks.releases import CHECKOUT, serving
from benchmarks.setting import Setting, best_times

_COPIES = {"paper": 12, "default": 8, "neural": 3, "encoder": 1}  # of the test set
_WORKS = "parse", "simulate"
_ROUNDS = 7


def second_thread(setting: Setting) -> str:
    """Two threads against one, and two processes against one"""
    models = {"paper": "paper", "default": "default"} | setting.networks
    rows = [[name, *_gains(setting, model, _COPIES[name])] for name, model in models.items()]
    return table(["model", *_WORKS, "two processes, parse"], rows)


def _gains(setting: Setting, model: str | Path, copies: int) -> list[str]:
    trees = setting.folder / "copies.mrg"
    trees.write_text(f"{setting.test_file.read_text('utf-8')}\n" * copies, "utf-8")
    program = Path(__file__).with_name("on_request.py"), setting.train_file, trees, model
    with serving([(CHECKOUT, program)] * 2) as askers:
        ask = askers[0]
        pairs = [(partial(ask, f"{work} 1"), partial(ask, f"{work} 2")) for work in _WORKS]
        gains = [_ratio(*pair) for pair in pairs]

        def in_both() -> None:
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda ask: ask("parse 1"), askers))

        gains.append(2 * _ratio(partial(ask, "parse 1"), in_both))
    return [f"{gain:.2f}" for gain in gains]


def _ratio(first: Callable[[], object], second: Callable[[], object]) -> float:
    first_time, second_time = best_times(first, second, rounds=_ROUNDS)
    return first_time / second_time
