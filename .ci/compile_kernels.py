"""Fill Numba's cache once, two kernels at a time, or each process of the tests would do it."""

from concurrent.futures import ProcessPoolExecutor

import torch
from nltk import Tree

import ipp_torch as ipp

TREE = Tree.fromstring("(S (NP-SBJ (N rain)) (V falls))")


def compile_charts(dtype: torch.dtype) -> None:
    parser = ipp.Parser(ipp.Grammar.from_trees([TREE]).to(dtype))
    assert parser.interact(TREE.leaves()).confidence
    parser([TREE.leaves()]).log_partition.sum().backward()
    shapes = (1, 2, 1), (1, 2), (1, 2), (1,)
    assert ipp.from_factored(tuple(torch.zeros(each, dtype=dtype) for each in shapes)).argmax


def compile_enricher() -> None:
    ipp.train([TREE], horizontal=1, vertical=1, full=True).enrich([TREE])


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        jobs = [pool.submit(compile_charts, dtype) for dtype in (torch.float32, torch.float64)]
        for job in [*jobs, pool.submit(compile_enricher)]:
            job.result()
