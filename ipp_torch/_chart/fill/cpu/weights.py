"""Rule weights in the order and the semiring of the kernels, prepared once for many batches."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from ipp_torch._chart.tables.program import CellProgram, derived_from
from .arrays import PassWeights
from .plan import CpuPlan, PassPlan

LogWeights = Float[np.ndarray, "rules"]


class PlannedWeights:
    """The weights of a plan's terms, in one semiring and precision."""

    def __init__(self, plan: CpuPlan, weights: Float[np.ndarray, "weights"]) -> None:
        self.plan = plan
        self.all = weights  # the binary rules, the unary ones, a one, and last a zero, for NOBODY
        # The walk reads these two, in the program's order.
        self.of_rules = weights[plan.rule_id]
        self.of_edges = weights[len(plan.rule_id) :][plan.edge_rule]
        self.inside = self._for(plan.inside)

    @cached_property
    def outside(self) -> PassWeights:
        return self._for(self.plan.outside)

    def _for(self, steps: PassPlan) -> PassWeights:
        return PassWeights(self.all[steps.over_words.weights], self.all[steps.over_spans.weights])


class CpuRules:
    """A copy of some log weights, and all the `PlannedWeights` that were made of them."""

    def __init__(self, plan: CpuPlan, binary: LogWeights, unary: LogWeights) -> None:
        self._plan = plan
        self._binary = binary.copy()
        self._unary = unary.copy()
        self._planned: dict[tuple[bool, type], PlannedWeights] = {}

    @cached_property
    def spread(self) -> float:
        """How far, in nats, a rule can push the rows of a cell apart."""
        both = np.concatenate([self._binary, self._unary, [0]])
        return float(np.abs(np.nan_to_num(both, neginf=0.0)).max())

    def are(self, binary: LogWeights, unary: LogWeights) -> bool:
        return np.array_equal(self._binary, binary) and np.array_equal(self._unary, unary)

    def planned(self, summing: bool, dtype: type[np.floating]) -> PlannedWeights:
        if (summing, dtype) not in self._planned:
            logs = np.concatenate([self._binary, self._unary, [0, -np.inf]]).astype(dtype)
            weights = np.exp(logs) if summing else logs
            self._planned[summing, dtype] = PlannedWeights(self._plan, weights)
        return self._planned[summing, dtype]


def latest_rules(program: CellProgram, binary: LogWeights, unary: LogWeights) -> CpuRules:
    """Return the program's last rules if these are the same, since comparing them costs little."""
    latest: list[CpuRules] = derived_from(program, _no_rules_yet)
    rules = latest[0] if latest else None
    if rules is None or not rules.are(binary, unary):
        rules = CpuRules(derived_from(program, CpuPlan), binary, unary)
        latest[:] = [rules]
    return rules


def _no_rules_yet(_: CellProgram) -> list[CpuRules]:
    return []
