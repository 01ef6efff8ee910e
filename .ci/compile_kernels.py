"""Fill Numba's cache with the CPU kernels that most tests use."""

from nltk import Tree

import ipp_torch as ipp

tree = Tree.fromstring("(S (N rain) (V falls))")
parser = ipp.Parser(ipp.Grammar.from_trees([tree]))
print(parser.interact(tree.leaves()).confidence)
