"""Train or load a model with whichever release is on the path, then do what each line names.

A line may also give the number of threads.
"""

import gc
import sys

import torch

import ipp_torch as ipp


def main(train: str, test: str, model: str) -> None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    if model in ("paper", "default"):
        vertical = 1 if model == "paper" else None
        parser = ipp.train(ipp.read_treebank(train), preset=model, vertical=vertical)
    else:
        parser = ipp.Parser.load(model)
    trees = ipp.read_treebank(test)
    sentences = [tree.leaves() for tree in trees]
    works = {
        "simulate": lambda: ipp.simulate(parser, trees).corrections,
        "parse": lambda: len(parser.parse(sentences)),
        "posteriors": lambda: len(parser(sentences).marginals),
    }
    gc.freeze()
    for line in sys.stdin:
        work, _, threads = line.strip().partition(" ")
        torch.set_num_threads(int(threads or 1))
        print(works[work](), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
