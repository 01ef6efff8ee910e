"""With `skip_bad`, a malformed tree costs only itself, however many stand on its line."""

import random
import tracemalloc

import pytest

from ipp_torch import read_treebank

# Each takes a good tree, whose first leaf is `(D a)`.
DAMAGE = {
    "several words": lambda tree: tree.replace("(D a)", "(D a b c d)"),
    "no word": lambda tree: tree.replace("(D a)", "(D )"),
    "no tag": lambda tree: tree.replace("(D a)", "a"),
    "not closed": lambda tree: tree[:-1],
    "closed twice": lambda tree: f"{tree})",
    "closed early": lambda tree: tree.replace("(D a)", "(D a))"),
}
ROOTS = ["{}", "( {})", "(TOP {})"]


def tree(number, root):
    return root.format(f"(S (NP (D a) (N w{number})) (VP (V sings)))")


def kept(path, trees):
    path.write_text(" ".join(trees))
    return [each.leaves() for each in read_treebank(path, skip_bad=True)]


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("kind", DAMAGE)
def test_every_good_tree_between_many_bad_ones_is_kept(tmp_path, caplog, kind, root):
    trees = [DAMAGE[kind](tree(n, root)) if n % 2 else tree(n, root) for n in range(1201)]
    assert kept(tmp_path / "a", trees) == [["a", f"w{n}", "sings"] for n in range(0, 1201, 2)]
    assert len(caplog.messages) == 600


@pytest.mark.parametrize("root", ROOTS[1:])
def test_opposite_faults_do_not_swallow_the_trees_between_them(tmp_path, root):
    chance = random.Random(0)
    damages = list(DAMAGE.values())
    trees = [chance.choice(damages)(tree(n, root)) if n % 3 else tree(n, root) for n in range(90)]
    assert kept(tmp_path / "a", trees) == [["a", f"w{n}", "sings"] for n in range(0, 90, 3)]


def test_a_clause_of_an_unclosed_tree_is_not_taken_for_a_tree(tmp_path):
    (tmp_path / "a").write_text("(S (S (V go)) (C and) (S (V see))\n(S (V stay))\n")
    assert [x.leaves() for x in read_treebank(tmp_path / "a", skip_bad=True)] == [["stay"]]


def test_memory_grows_with_the_line_and_not_with_its_faults(tmp_path):
    trees = [tree(0, "{}"), DAMAGE["no word"](tree(1, "{}"))] * 400
    tracemalloc.start()
    try:
        assert len(kept(tmp_path / "a", trees)) == 400
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 300 * (tmp_path / "a").stat().st_size
