from nltk import Tree

from ipp_torch._treebank.reading.nltk_trees import format_tree


def test_a_tree_is_one_line_with_its_brackets_escaped():
    tree = Tree(
        "TOP", [Tree("NP", [Tree("NN", ["cell(s)"]), Tree("SYM", [")"])]), Tree(".", ["."])]
    )
    assert format_tree(tree) == "(TOP (NP (NN cell-LRB-s-RRB-) (SYM -RRB-)) (. .))"


def test_depth_is_no_obstacle():
    tree = Tree("A", ["a"])
    for _ in range(2000):
        tree = Tree("X", [tree])
    assert format_tree(tree) == "(X " * 2000 + "(A a)" + ")" * 2000
