"""What goes into a chart and what comes out, whichever back end fills it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._support.devices import upload
from ipp_torch._support.ragged import ranges
from .tables.layout import Layout
from .tables.program import Program, derived_from, most_siblings, symbol_channels

# Label numbers for validated constituents whose label the grammar has never seen.
NEW_PHRASE, NEW_TAG = -1, -2
# Fragments with one label can have several symbols. Of those this close, the first one wins.
ROW_TOLERANCE = 1e-4
SUM_TIE, MAX_TIE, MAX_TIE_SHARE = 1e-4, 1e-5, 3e-7

# Of some entries of a chart.
Indices = Int[Tensor, "entries"]
Values = Float[Tensor, "entries"]
# Rules are listed, for all sentences or for each, or else factored into left and right children.
BinaryWeights = Float[Tensor, "*sentences binary_rules"] | Float[Tensor, "2 phrases phrases+tags"]
UnaryWeights = Float[Tensor, "*sentences unary_rules"]


def tie_tolerance(summing: bool, best: Any) -> Any:
    """Log scores this close to the best are rounding apart, so the tie rule decides instead.

    The rule: the constituent that ends first wins, then the label that is numbered first.
    """
    return SUM_TIE if summing else MAX_TIE + MAX_TIE_SHARE * abs(best)


class Potentials(NamedTuple):
    """Log weights. Gradients of a log partition with respect to them are expected counts."""

    binary: BinaryWeights
    unary: UnaryWeights
    lexical: Float[Tensor, "tags length*sentences"]
    gates: Float[Tensor, "channels cells"] | None = None

    @property
    def are_factored(self) -> bool:
        return self.binary.dim() == 3

    @property
    def are_by_sentence(self) -> bool:
        """Only a cube of rules can be."""
        return self.unary.dim() > 1

    @property
    def cube(self) -> Float[Tensor, "#sentences phrases symbols symbols"]:
        """The binary rules, if the list has every triple. Only the root then has unary rules."""
        phrases = self.unary.shape[-1]
        return self.binary.view(-1, phrases, *[phrases + len(self.lexical)] * 2)

    def to(self, device: torch.device) -> "Potentials":
        gates = None if self.gates is None else self.gates.to(device)
        binary, unary, lexical = (each.to(device) for each in self[:3])
        return Potentials(binary, unary, lexical, gates)

    def of_edges(self, tables: Program) -> Float[Tensor, "*sentences edges"]:
        return pad(self.unary, (0, 1))[..., tables.edge_rule]


@dataclass(frozen=True)
class Requests:
    """Each asks for a tree over one sentence of the chart, starting with a prefix."""

    sentence: Int[np.ndarray, "requests"]
    length: Int[np.ndarray, "requests"]
    given: Int[np.ndarray, "requests"]  # the steps of the prefix
    prefixes: Int[np.ndarray, "requests steps 2"]  # label and end; the start follows from the order

    @classmethod
    def of(
        cls,
        sentence: Int[np.ndarray, "requests"],
        length: Int[np.ndarray, "requests"],
        given: Int[np.ndarray, "requests"],
        steps: Int[np.ndarray, "given 2"],
    ) -> "Requests":
        """From the steps of one prefix after another."""
        room = int(given.max()) + 1
        prefixes = np.zeros((len(given), room, 2), np.int32)
        places = 2 * ranges(np.arange(0, len(given) * room, room), given)
        prefixes.ravel()[places], prefixes.ravel()[places + 1] = steps.T
        return cls(sentence, length, given, prefixes)

    def __len__(self) -> int:
        return len(self.sentence)

    @property
    def headers(self) -> Int[np.ndarray, "requests 3"]:
        return np.array([self.sentence, self.length, self.given], np.int32).T.copy()


class Walks(NamedTuple):
    """For each request, a tree in preorder, and what the chart expected at each of its steps.

    A loss is a log ratio. In a sum chart it is the log probability of a constituent coming next;
    in a max chart, what taking it costs the best tree.
    """

    steps: Int[np.ndarray, "requests"]
    constituents: Int[np.ndarray, "requests steps 3"]  # label, start, end
    ranking: Int[np.ndarray, "requests steps ranked 2"]  # label, end; an end of 0 pads
    ranking_losses: Float[np.ndarray, "requests steps ranked"]
    log_weight: Float[np.ndarray, "requests"]  # of the whole tree; -inf if it took the back-off

    def flat(self, by_step: np.ndarray) -> np.ndarray:
        """The steps of one walk after another, from a field that has them by request."""
        requests, room, *rest = by_step.shape
        taken = ranges(np.arange(0, requests * room, room), self.steps)
        return by_step.reshape(-1, *rest).take(taken, axis=0)


class Offers(NamedTuple):
    """As `Walks`, but the rankings, which are most of it, are still on the chart's device."""

    steps: Int[np.ndarray, "requests"]
    constituents: Int[np.ndarray, "requests steps 3"]
    ranking: Int[Tensor, "requests steps ranked 2"]
    ranking_losses: Float[Tensor, "requests steps ranked"]
    log_weight: Float[np.ndarray, "requests"]

    @classmethod
    def of(cls, walks: Walks) -> "Offers":
        rankings = torch.from_numpy(walks.ranking), torch.from_numpy(walks.ranking_losses)
        return cls(walks.steps, walks.constituents, *rankings, walks.log_weight)


class OpenEntries(NamedTuple):
    """The chart entries that can continue some prefixes, and the probability that each does."""

    rows: Indices
    cells: Indices
    shares: Values


class Job(NamedTuple):
    """What some charts will be asked for, which decides the kernels that they need."""

    dtype: torch.dtype = torch.float32
    semirings: tuple[bool, ...] = (False, True)  # as values of `summing`
    has_gradients: bool = True


class Chart(ABC):
    """A filled chart over one batch, in the sum semiring or else the max semiring."""

    backend: str

    def __init__(
        self, program: Program, layout: Layout, potentials: Potentials, summing: bool
    ) -> None:
        self.program = program
        self.layout = layout
        self.potentials = potentials
        self.summing = summing

    @staticmethod
    @abstractmethod
    def batch_size(program: Program, length: int) -> int:
        """How many sentences of this length to fill together."""

    @classmethod
    def cut(
        cls, program: Program, lengths: Sequence[int], processes: int, has_network: bool = False
    ) -> list[int]:
        """The sizes of the batches, for lengths that fall, which some processes are to share.

        A network spends far longer on each batch, whatever its size, and so wants fewer.
        """
        sizes, done = [], 0
        while done < len(lengths):
            sizes.append(max(1, min(cls.batch_size(program, lengths[done]), len(lengths) - done)))
            done += sizes[-1]
        return sizes

    @staticmethod
    def workers(threads: int) -> int:
        """How many batches to have under way at once."""
        return 1

    @abstractmethod
    def log_inside(self, rows: Indices, cells: Indices) -> Values:
        """Read entries. In a sum chart, their gradient is the outside pass."""

    def log_partitions(self, lengths: Int[np.ndarray, "sentences"]) -> Values:
        return self.log_inside(*self.roots(lengths))

    def roots(self, lengths: Int[np.ndarray, "sentences"]) -> tuple[Indices, Indices]:
        """The row and the cell of each sentence's root."""
        cells = self.layout.cell(np.arange(len(lengths)), 0, lengths)
        places = upload(cells, self.potentials.lexical.device)
        return torch.full_like(places, self.program.root_row), places

    def gates_by_width(self, gates: Float[Tensor, "channels cells"]) -> dict[int, Tensor]:
        """By sentence, start, and tag or else phrase, where only the root has unary rules."""
        by_symbol, tags = (
            gates[upload(symbol_channels(self.program), gates.device)],
            self.program.tags,
        )
        of_words = self.layout.by_sentence(by_symbol[:tags, self.layout.of_width(1)])
        return self.layout.by_width(by_symbol[tags:]) | {1: of_words}

    @abstractmethod
    def walk(
        self,
        requests: Requests,
        ranked: int = 1,
        noise: Float[np.ndarray, "requests steps"] | None = None,
    ) -> Walks:
        """Follow each prefix, then keep taking the best next constituent.

        In a max chart that gives the Viterbi tree, and in a sum chart the posterior decoder's.
        With uniform `noise`, the next constituent is drawn instead. The choice at a step depends
        on the steps before it alone, and nothing in the chart is recomputed.
        """

    def offers(
        self, requests: Requests, ranked: int, settled: Int[np.ndarray, "requests"]
    ) -> Offers:
        """A walk whose rankings a network is going to weigh. The first `settled` steps of each
        prefix need no ranking, and may be left out of the tree's weight."""
        return Offers.of(self.walk(requests, ranked))

    @abstractmethod
    def open_entries(self, requests: Requests) -> OpenEntries:
        """Where an outside pass starts, to give posteriors conditioned on the prefixes."""

    def has_range(self) -> bool:
        """Whether this back end's numbers can hold potentials as far apart as these."""
        return True

    def expect_short_chains(self) -> None:  # noqa: B027
        """Before it is filled: it need not keep a unary chain whose many low gates add up to more
        than single precision can hold beside the rest of its cell."""

    def step_limit(self, requests: Requests) -> int:
        """No walk is longer: n words have under 2n spans, each with one unary chain."""
        return int(requests.given.max()) + 2 * self.layout.length * len(self.program.stage_from)

    def stack_size(self, requests: Requests) -> int:
        """No walk has more rows in its frames at once. A new label's frame can have any row."""
        frames, is_new = self.layout.length + 1, requests.prefixes[..., 0] == NEW_PHRASE
        new = int(is_new.sum(1).max()) if is_new.any() else 0
        usual = frames * derived_from(self.program, most_siblings)
        return usual + min(new, frames) * self.program.rows
