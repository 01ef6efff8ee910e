"""What the network says comes next in some sentences, after any prefix."""

from dataclasses import dataclass, field, replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._support.devices import download, upload
from ipp_torch._support.threads import alongside_others
from .calibration import Calibration
from .network import Encoded, Network
from .next_head import Choices, NextHead, Roles
from .step_features import Steps


class StepScores(NamedTuple):
    """Of some steps, as rows among the choices of all the steps that have been scored."""

    choices: Choices
    rows: Int[Tensor, "steps"]
    favourites: Int[Tensor, "steps 2"]  # the label and width of the likeliest choice


class _Scored(NamedTuple):
    rows: dict[bytes, int]
    choices: Choices
    favourites: Int[Tensor, "scored 2"]


@dataclass
class NextStepScorer:
    network: Network
    head: NextHead
    share: float
    spans_help_decode: bool
    calibration: Calibration | None
    roles: Roles
    encoded: Encoded
    _scored: _Scored | None = field(default=None, init=False)

    def cut(self, first: int, stop: int) -> "NextStepScorer":
        encoded = Encoded(*(each[first:stop] for each in self.encoded))
        return replace(self, roles=self.roles[first:stop], encoded=encoded)

    @torch.no_grad()
    def span_probabilities(
        self, spans: Int[np.ndarray, "3 constituents"], labels: Int[np.ndarray, "constituents"]
    ) -> Float[np.ndarray, "constituents"]:
        """Of a label at each sentence, start and end, by the phrase and tag heads, which see no
        prefix. NaN for a label that they lack."""
        tags = self.encoded.tags
        places = upload(spans, tags.device)
        with alongside_others():
            phrases = self.network.phrases_at(self.encoded, places)
        table = torch.cat([phrases.sigmoid(), tags[places[0], places[1]].softmax(1)], 1)
        columns = upload(labels.clip(min=0), tags.device)
        (found,) = download([table.gather(1, columns[:, None])[:, 0].float()])
        return np.where(labels >= 0, found, np.nan)

    def step_scores(self, steps: Steps) -> StepScores:
        """The trees of a sentence have most of their steps in common, so each is scored once."""
        keys, scored = steps.keys(), self._scored
        known = scored.rows if scored else {}
        places = dict(zip(keys, range(len(keys)), strict=True))
        if new := list(filterfalse(known.__contains__, places)):
            asked = steps.only(np.fromiter(map(places.__getitem__, new), np.int64))
            with torch.no_grad(), alongside_others():
                choices = self.head(self.roles, self.encoded.tags, asked)
                favourites = choices.favourites()
                if scored:
                    choices = scored.choices.followed_by(choices)
                    favourites = torch.cat([scored.favourites, favourites])
            known = known | dict(zip(new, range(len(known), len(favourites)), strict=True))
            # Replaced as a whole, since sessions in other threads may share it.
            self._scored = scored = _Scored(known, choices, favourites)
        assert scored
        rows = upload(np.fromiter(map(known.__getitem__, keys), np.int64), self.roles.device)
        return StepScores(scored.choices, rows, scored.favourites.index_select(0, rows))
