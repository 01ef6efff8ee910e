"""`ipp-torch convert`"""

from argparse import Namespace

from ipp_torch._cli.treebanks import read_trees
from ipp_torch._treebank.writing import format_tree


def main(arguments: Namespace) -> None:
    for tree in read_trees(arguments, *arguments.treebanks):
        print(" ".join(tree.leaves()) if arguments.words else format_tree(tree))
