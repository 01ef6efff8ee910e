import pytest
import torch
from oracle import log_total, random_case
from torch_struct import SentCFG

from ipp_torch import from_sentcfg, to_sentcfg

pytestmark = pytest.mark.filterwarnings("ignore:.*arg_constraints")


@pytest.mark.parametrize("shared", [False, True])
def test_dense_grammars_match_torch_struct(backend, shared):
    torch.manual_seed(0)
    grammars, lengths = 1 if shared else 3, torch.tensor([6, 2, 4])
    shapes = (3, 6, 4), (grammars, 3, 7, 7), (grammars, 3)
    terms, rules, roots = potentials = [torch.randn(shape, requires_grad=True) for shape in shapes]
    theirs = SentCFG((terms, rules.expand(3, 3, 7, 7).clone(), roots.expand(3, 3)), lengths)
    ours = from_sentcfg(potentials, lengths, backend=backend)
    torch.testing.assert_close(ours.log_partition, theirs.partition)
    torch.testing.assert_close(
        torch.autograd.grad(ours.log_partition.sum(), potentials),
        torch.autograd.grad(theirs.partition.sum(), potentials),
    )
    tags, _, _, phrases = theirs.marginals  # phrases by width, from two words, then by start
    torch.testing.assert_close(ours.marginals.diagonal(1, 1, 2)[:, 3:].mT, tags)
    for width in range(2, 7):
        own = ours.marginals.diagonal(width, 1, 2)[:, :3].mT
        torch.testing.assert_close(own, phrases[:, width - 2, : 7 - width])


@pytest.mark.parametrize("seed", range(1, 7))
def test_exported_potentials_keep_the_log_partition(seed):
    case = random_case(seed)
    potentials, lengths = to_sentcfg(case.grammar, [case.words])
    found = SentCFG(potentials, lengths).partition
    assert found.item() == pytest.approx(log_total(case.derivations), abs=1e-4)
