"""What mypy makes of a user's program. It is never run. An ignore that is not needed fails."""

from typing import assert_type

from nltk import Tree
from torch import Tensor

import ipp_torch as ipp

trees = ipp.read_treebank("nltk:treebank")
parser = assert_type(ipp.train(trees), ipp.Parser)
forest = assert_type(parser([["Rain", "fell"]]), ipp.Forest)
assert_type(forest.log_partition, Tensor)
assert_type(forest.topk(3), list[list[Tree]])
assert_type(ipp.NeuralPCFG(["a"])([["a", "a"]]), ipp.Forest)
assert_type(parser.grammar, ipp.Grammar)
assert_type(ipp.Parser.load("my.model").to("cpu").interact(["Rain"]), ipp.Session)
assert_type(ipp.simulate(parser, trees).corrections, int)

ipp.simulat(parser, trees)  # type: ignore[attr-defined]
ipp.Parser(parser.grammar, decoder="vitterbi")  # type: ignore[arg-type]
ipp.Parser(parser.grammar, backend="cuda")  # type: ignore[arg-type]
ipp.train(trees, preset="papers")  # type: ignore[arg-type]
forest.topk("3")  # type: ignore[arg-type]
parser([["Rain"]], constraints=[[("NP", 0, 1)]])  # type: ignore[list-item]
