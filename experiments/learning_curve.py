"""Annotate a treebank from almost nothing, and plot corrections against the trees annotated.

    python experiments/learning_curve.py configs/wsj-sample.toml --out results/learning-curve

The config's training trees are the pool, taken in corpus order or least confident first. The model
learns from them in rounds, and after each round it is measured on the config's test trees.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from nltk import Tree
from printing import table

import ipp_torch as ipp

ORDERS = ("corpus order", "least confident first")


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
            pool.sort(key=lambda tree: fmean(parser.interact(tree.leaves()).confidence))
        chosen, pool = pool[:size], pool[size:]
        spent += ipp.simulate(parser, chosen).corrections
        trees += len(chosen)
        parser.grammar.learn(chosen)


def plot(path: Path, curves: dict[str, list[dict[str, int]]]) -> None:
    figure = Figure(figsize=(9.2, 3.9), layout="constrained")
    efforts = {"trees": "trees annotated", "spent": "corrections spent"}
    for axes, (key, label) in zip(figure.subplots(1, 2), efforts.items(), strict=True):
        for order, points in curves.items():
            axes.plot([p[key] for p in points], [p["test"] for p in points], ".-", label=order)
        axes.set(xlabel=label, ylabel="corrections on the test trees", ylim=(0, None))
        axes.grid(alpha=0.25)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config")
    parser.add_argument("--out", type=Path, default=Path("results/learning-curve"))
    parser.add_argument("--pool", type=int, default=1500, help="trees to choose from")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--size", type=int, default=50, help="trees a round")
    arguments = parser.parse_args()
    data = ipp.read_splits(arguments.config)
    pool, test = data["train"][: arguments.pool], data["test"]
    curves = {order: curve(order, pool, test, arguments.rounds, arguments.size) for order in ORDERS}

    header = ["trees", *(f"{order}: {key}" for order in ORDERS for key in ("spent", "test"))]
    rows = [
        [str(points[0]["trees"]), *(f"{p[key]:,}" for p in points for key in ("spent", "test"))]
        for points in zip(*curves.values(), strict=True)
    ]
    print(table(header, rows))
    arguments.out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=arguments.out) as drafts:  # so that no file is left half written
        Path(drafts, "results.json").write_text(json.dumps(curves, indent=2), encoding="utf-8")
        plot(Path(drafts, "learning-curve.png"), curves)
        for draft in Path(drafts).iterdir():
            draft.replace(arguments.out / draft.name)


if __name__ == "__main__":
    main()
