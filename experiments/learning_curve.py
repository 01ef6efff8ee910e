"""Annotate a treebank from almost nothing, and plot corrections against the trees annotated.

    python experiments/learning_curve.py configs/wsj-sample.toml --out results/learning-curve

The config's training trees are the pool, taken in corpus order or least confident first. The model
learns from them in rounds, and after each round it is measured on the config's test trees.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from nltk import Tree

import ipp_torch as ipp
from ipp_torch._experiment.config import load_config
from ipp_torch._experiment.plots import figure
from ipp_torch._experiment.tables import table
from ipp_torch._parsing.parser import engine_of
from ipp_torch._parsing.posteriors import mean_confidences
from ipp_torch._support.files import write_atomically

ORDERS = ("corpus order", "least confident first")


def least_confident_first(parser: ipp.Parser, pool: list[Tree]) -> list[Tree]:
    confidence = mean_confidences(engine_of(parser), [tree.leaves() for tree in pool])
    return [pool[at] for at in sorted(range(len(pool)), key=confidence.__getitem__)]


def curve(
    order: str, pool: list[Tree], test: Sequence[Tree], rounds: int, size: int
) -> list[dict[str, int]]:
    """Both orders start from the pool's first trees, whose cost is not counted."""
    parser = ipp.Parser(ipp.Grammar.from_trees(pool[:size]), decoder="posterior")
    pool, trees, spent, points = pool[size:], size, 0, []
    while True:
        points.append(
            {"trees": trees, "spent": spent, "test": ipp.simulate(parser, test).corrections}
        )
        if len(points) == rounds or not pool:
            return points
        if order == "least confident first":
            pool = least_confident_first(parser, pool)
        chosen, pool = pool[:size], pool[size:]
        spent += ipp.simulate(parser, chosen).corrections
        trees += len(chosen)
        parser.grammar.learn(chosen)


def plot(path: Path, curves: dict[str, list[dict[str, int]]]) -> None:
    with figure(path, rows=1, columns=2) as ((by_trees, by_effort),):
        for axes, key, label in (
            (by_trees, "trees", "trees annotated"),
            (by_effort, "spent", "corrections spent"),
        ):
            for order, points in curves.items():
                axes.plot([p[key] for p in points], [p["test"] for p in points], ".-", label=order)
            axes.set(xlabel=label, ylabel="corrections on the test trees", ylim=(0, None))
        by_trees.legend(frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config")
    parser.add_argument("--out", type=Path, default=Path("results/learning-curve"))
    parser.add_argument("--pool", type=int, default=1500, help="trees to choose from")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--size", type=int, default=50, help="trees a round")
    arguments = parser.parse_args()
    data = load_config(arguments.config).data
    pool, test = data.train.read()[: arguments.pool], data.test.read()
    curves = {order: curve(order, pool, test, arguments.rounds, arguments.size) for order in ORDERS}

    header = ["trees", *(f"{order}: {key}" for order in ORDERS for key in ("spent", "test"))]
    rows = [
        [str(points[0]["trees"]), *(f"{p[key]:,}" for p in points for key in ("spent", "test"))]
        for points in zip(*curves.values(), strict=True)
    ]
    print(table(header, rows))
    arguments.out.mkdir(parents=True, exist_ok=True)
    write_atomically(arguments.out / "results.json", json.dumps(curves, indent=2))
    plot(arguments.out / "learning-curve.png", curves)


if __name__ == "__main__":
    main()
