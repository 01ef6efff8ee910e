"""Plant errors in a treebank, and count how many `ipp-torch check` has among its first findings.

python experiments/planted_errors.py nltk:treebank [--trees 2000] [--errors 100] [--seed 0]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from random import Random

from nltk import Tree

import ipp_torch as ipp

Damage = Callable[[Tree, list[str], Random], None]


def relabel(tree: Tree, labels: list[str], chance: Random) -> None:
    """Give a phrase any other phrase label."""
    phrase = chance.choice([each for each in tree.subtrees() if each.height() > 2][1:] or [tree])
    if phrase is not tree:
        phrase.set_label(chance.choice([each for each in labels if each != phrase.label()]))


def reattach(tree: Tree, _: list[str], chance: Random) -> None:
    """Move a phrase into the one before it, or out of the end of its parent."""
    moves = []
    for parent in list(tree.subtrees(lambda each: each.height() > 3))[1:]:
        for at, child in enumerate(parent):
            if at and len(parent) > 2 and min(child.height(), parent[at - 1].height()) > 2:
                moves.append((parent, at, parent[at - 1], len(parent[at - 1])))
            if child.height() > 2 and len(child) > 2 and child[-1].height() > 2:
                moves.append((child, len(child) - 1, parent, at + 1))
    if moves:
        source, at, target, place = chance.choice(moves)
        target.insert(place, source.pop(at))


def plant(trees: list[Tree], damage: Damage, count: int, seed: int) -> dict[int, set[tuple]]:
    """Change some trees in place. By sentence, the constituents that are now wrong or missing."""
    labels = sorted({x.label for tree in trees for x in ipp.preorder(tree) if not x.is_tag})
    chance, planted = Random(seed), {}
    for at in chance.sample(range(len(trees)), len(trees)):
        before = {each[:3] for each in ipp.preorder(trees[at])}
        damage(trees[at], labels, chance)
        after = {each[:3] for each in ipp.preorder(trees[at])}
        if after - before:
            planted[at + 1] = after - before if damage is relabel else after ^ before
        if len(planted) == count:
            break
    return planted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("treebank")
    for flag, default in ("--trees", 2000), ("--errors", 100), ("--seed", 0):
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    for damage in relabel, reattach:
        trees = ipp.read_treebank(arguments.treebank)[: arguments.trees]
        planted = plant(trees, damage, arguments.errors, arguments.seed)
        with tempfile.TemporaryDirectory() as folder:
            text = "\n".join(tree.pformat(margin=sys.maxsize) for tree in trees)
            (file := Path(folder, "planted.mrg")).write_text(text, encoding="utf-8")
            started, command = time.perf_counter(), ["check", file, "--json", "--threads", "1"]
            lines = subprocess.check_output([sys.executable, "-m", "ipp_torch", *command])
            seconds = time.perf_counter() - started
        ranks: dict[int, int] = {}
        for rank, each in enumerate(map(json.loads, lines.splitlines())):
            if (each["label"], each["start"], each["end"]) in planted.get(each["sentence"], ()):
                ranks.setdefault(each["sentence"], rank)
        found = (f"{sum(x < top for x in ranks.values())} in {top}" for top in (100, 200, 500))
        print(f"{damage.__name__}: of {len(planted)}, {', '.join(found)}; {seconds:.0f} s")


if __name__ == "__main__":
    main()
