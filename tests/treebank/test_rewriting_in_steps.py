"""A rule takes up its search where it left off. That must show in its cost, and in nothing else."""

import random
import sys

import pytest
from nltk import Tree

import ipp_torch as ipp

RELATIONS = "< > << >> $ $+ $- $++ $-- . , .. ,, <1 <-1 >2 <: <# <<, <<< <<<-1 <= .+(A)"
HEADS = "A right B"


def random_tree(chance, depth):
    if not depth or chance.random() < 0.2:
        return Tree("T", ["word"])
    children = [random_tree(chance, depth - 1) for _ in range(chance.randint(1, 3))]
    return Tree(chance.choice("ABC"), children)


def random_conditions(chance, depth, names):
    """A name decides nothing here, but has the matcher list nodes where it could only test."""
    name = f"=x{next(names)}" if chance.random() < 0.3 else ""
    inner = random_conditions(chance, depth - 1, names) if depth else ""
    relation = chance.choice(["", "!"]) + chance.choice(RELATIONS.split())
    return f"{relation} ({chance.choice('ABCX')}{name} {inner})"


def relabel(parent, at):
    parent[at].set_label("X")


def excise(parent, at):
    parent[at : at + 1] = parent[at]


def move_to_the_front(parent, at):
    relabel(parent, at)
    parent.insert(0, parent.pop(at))


@pytest.mark.parametrize(
    ("operations", "by_hand"),
    [
        ("relabel n X", relabel),
        ("excise n n", excise),
        ("relabel n X\nmove n >1 parent", move_to_the_front),
    ],
)
def test_a_rule_does_what_searching_afresh_after_each_change_would(operations, by_hand):
    chance, changes = random.Random(0), 0
    for _ in range(100):
        tree = Tree("TOP", [Tree("S", [random_tree(chance, 3) for _ in range(3)])])
        conditions = random_conditions(chance, chance.randrange(2), iter(range(2)))
        pattern = f"tregex: A|B=n > __=parent {conditions}"
        (rewritten,) = ipp.rewrite(f"{pattern}\n\n{operations}", [tree], heads=HEADS)
        while found := ipp.search(pattern, [tree], heads=HEADS):
            *above, at = found[0][1]
            by_hand(tree[above], at)
            changes += 1
        assert rewritten == tree, pattern
    assert changes > 200


def flat(phrases):
    return f"(TOP (S {'(NP (DT a) (NN cat))' * phrases} (VP (VB sit))))"


def calls_to_rewrite(script, text):
    tree = Tree.fromstring(text)
    events = []
    sys.setprofile(lambda *_: events.append(None))
    try:
        (rewritten,) = ipp.rewrite(script, [tree])
    finally:
        sys.setprofile(None)
    assert not list(rewritten.subtrees(lambda each: each.label() == "NP"))
    return len(events)


@pytest.mark.parametrize(
    "script",
    [
        "NP=n < DT=d\n\ncoindex n d",
        "S !<< PP << NP=n\n\nprune n",
        "NP=n $ VP !.. PP\n\nexcise n n",
    ],
)
def test_the_work_grows_as_the_tree_does(script):
    assert calls_to_rewrite(script, flat(200)) < 11 * calls_to_rewrite(script, flat(20))


def test_the_work_grows_as_the_depth_does():
    def calls(depth):
        text = f"(TOP {'(S (NP (DT a) (NN cat))' * depth} (VP (VB sit)){')' * depth})"
        return calls_to_rewrite("S < NP=n\n\nrelabel n X", text)

    assert calls(100) < 11 * calls(10)


def test_a_node_matches_once_the_phrase_with_its_leaf_is_gone():
    tree = Tree.fromstring("(S (A (B (T gone)) (T stays)))")
    script = "(B > A) | (A !<<< gone)\n\nprune match"
    assert ipp.rewrite(script, [tree]) == []


def test_a_new_index_follows_the_highest_that_is_left():
    tree = Tree.fromstring("(S (A (T a)) (B-7 (T b)) (C-2 (T c)) (D (T d)))")
    script = "A=a $+ /^B/=b\n\ncoindex a\ndelete a b\n\nD=d\n\ncoindex d"
    assert ipp.rewrite(script, [tree]) == [Tree.fromstring("(S (C-2 (T c)) (D-3 (T d)))")]


def test_the_first_tree_with_a_fault_is_named():
    trees = map(Tree.fromstring, ["(S (A (T a) (T b)))", "(S (A (T a)) (B (T b)))"])
    with pytest.raises(ipp.InputError, match="at tree 1, the result is no well-formed tree"):
        ipp.rewrite("T=t $ T\n\nexcise t t\n\nB < T=t\n\ndelete t", trees)
