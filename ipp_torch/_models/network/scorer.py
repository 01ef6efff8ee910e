"""The network as a `Scorer`: its opinions, weighted for use beside a grammar's."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import Arrays, from_json_array, to_json_array, under
from ipp_torch._models.scorer.calibration import Calibration
from ipp_torch._models.scorer.protocol import SpanScores, StepScorer, StepScores, Words
from ipp_torch._models.scorer.steps import Steps
from ipp_torch._support.devices import download, upload
from ipp_torch._support.threads import alongside_others
from .frozen import FrozenEncoder
from .network import Encoded, Network, Sizes
from .next_head import Choices, NextHead
from .pretrained import PretrainedEncoder

FLOOR = -15.0  # The chart is fast only while scores are bounded.
_WEIGHTS = "network."
_ENCODER_FILES = "encoder_file."


class Mix(NamedTuple):
    """How much the network counts. Beside span scores, the grammar's log weights count once."""

    phrase_scale: float = 0.45
    phrase_bias: float = 0.5
    # A unary chain can repeat a label and be paid again, so rewards need a limit.
    phrase_ceiling: float = 1.0
    tag_scale: float = 0.4
    next_share: float = 0.6  # of the next constituent's log probability; the chart has the rest
    # Whether that chart has the span scores. They help a grammar of few trees most, and cost time.
    spans_help_decode: bool = False


# For a network on a frozen encoder, beside a grammar of few trees.
FROZEN_MIX = Mix(0.6, 1.0, 3.0, 0.8, 0.5, spans_help_decode=True)


class NeuralScorer(nn.Module):
    """The scorer that `train --neural` makes, and that a model file can hold."""

    def __init__(self, network: Network, mix: Mix, calibration: Calibration | None = None) -> None:
        super().__init__()
        self.network = network
        self.labels = network.labels
        self.mix = mix
        self.calibration = calibration

    @property
    def module(self) -> nn.Module:
        return self

    def forward(self, sentences: Sequence[Words]) -> SpanScores:
        return self.scores(self.network(sentences))

    def score_batch(
        self, sentences: Sequence[Words], steps_suffice: bool
    ) -> tuple[SpanScores | None, StepScorer | None]:
        head = self.network.next_head
        if head is None:
            return self(sentences), None
        encoded = self.network(sentences)
        needs_spans = self.mix.spans_help_decode or not steps_suffice
        spans = self.scores(encoded) if needs_spans else None
        return spans, _HeadScorer(self, head, encoded)

    def scores(self, encoded: Encoded) -> SpanScores:
        """Return the phrase head's scores for all spans, and the tag head's for single words."""
        mix = self.mix
        phrases = mix.phrase_scale * self.network.phrases(encoded) + mix.phrase_bias
        tags = mix.tag_scale * encoded.tags.log_softmax(-1)
        scores = nn.functional.pad(phrases.clamp(FLOOR, mix.phrase_ceiling), (0, tags.shape[-1]))
        word = torch.arange(tags.shape[1], device=tags.device)
        scores[:, word, word + 1, phrases.shape[-1] :] = tags.clamp(min=FLOOR)
        return scores

    def to_arrays(self) -> Arrays:
        weights = _weights(self.network)
        arrays = {name: each.detach().cpu().float().numpy() for name, each in weights.items()}
        return arrays | self.description()

    def description(self) -> Arrays:
        """Return the arrays of all but the scorer's weights."""
        network = self.network
        description: dict[str, object] = {
            "labels": network.labels,
            "word_counts": network.word_counts,
            "sizes": network.sizes._asdict(),
            "mix": self.mix._asdict(),
        }
        if self.calibration:
            description["calibration"] = self.calibration
        arrays = {}
        if encoder := network.pretrained:
            if isinstance(encoder, FrozenEncoder):
                description["frozen_layers"] = encoder.layers
            elif encoder.moments is not None:
                description["is_standardised"] = True
            for name, content in encoder.files.items():
                arrays[_ENCODER_FILES + name] = np.frombuffer(content, np.uint8)
        return arrays | {"scorer": to_json_array(description)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Build a scorer whose weights are the arrays themselves, so that none is held twice."""
        scorer = cls.untrained(arrays)
        for name, weights in _weights(scorer.network).items():
            if arrays[name].shape != weights.shape:
                raise ValueError("the network's weights do not fit its sizes")
            aligned = np.require(arrays[name], requirements=["ALIGNED", "WRITEABLE"])
            weights.data = torch.from_numpy(aligned).to(weights.dtype)
        return scorer

    @classmethod
    def untrained(cls, arrays: Arrays) -> Self:
        """Build the scorer of a `description`, with weights that are still to be loaded."""
        description = from_json_array(arrays["scorer"])
        labels = [NodeLabel(*label) for label in description["labels"]]
        sizes = Sizes(**{"next": 0} | description["sizes"])  # Format 1 has no such head.
        files = {name: array.tobytes() for name, array in under(_ENCODER_FILES, arrays).items()}
        with torch.random.fork_rng(devices=[]):  # Loading must not disturb the caller's seed.
            pretrained: PretrainedEncoder | None = None
            if layers := description.get("frozen_layers"):
                pretrained = FrozenEncoder.from_files(files, layers)
            elif files:
                scaled_layers = 1 if "is_standardised" in description else 0
                pretrained = PretrainedEncoder.from_files(files, scaled_layers)
            network = Network(labels, description["word_counts"], sizes, pretrained)
        weights = description.get("calibration")
        calibration = Calibration(*map(tuple, weights)) if weights else None
        return cls(network, Mix(**description["mix"]), calibration).eval()


def _weights(network: nn.Module) -> dict[str, torch.Tensor]:
    """Return the weights by name. One that has several names is there under its first."""
    weights = network.state_dict(prefix=_WEIGHTS, keep_vars=True)
    first_names = {id(each): name for name, each in reversed(weights.items())}
    return {name: each for name, each in weights.items() if first_names[id(each)] == name}


class _ScoredSteps(NamedTuple):
    """All the steps that the head has scored for one batch."""

    rows: dict[bytes, int]  # by the key of a step
    choices: Choices
    favourites: Int[Tensor, "rows 2"]


class _HeadScorer:
    """The `StepScorer` of a network's next-constituent head, for sentences that it has read."""

    def __init__(self, scorer: NeuralScorer, head: NextHead, encoded: Encoded) -> None:
        self.network = scorer.network
        self.head = head
        self.encoded = Encoded(encoded.fenceposts.detach(), encoded.tags.detach())
        with torch.no_grad():
            self.roles = head.read(encoded.fenceposts)
        self.labels: Sequence[NodeLabel] = scorer.labels
        self.device = self.roles.device
        self.share = scorer.mix.next_share
        self.spans_help_decode = scorer.mix.spans_help_decode
        self.calibration = scorer.calibration
        self._scored: _ScoredSteps | None = None

    @torch.no_grad()
    def span_probabilities(
        self, spans: Int[np.ndarray, "3 constituents"], labels: Int[np.ndarray, "constituents"]
    ) -> Float[np.ndarray, "constituents"]:
        places = upload(spans, self.device)
        with alongside_others():
            phrases = self.network.phrases_at(self.encoded, places)
        tags = self.encoded.tags[places[0], places[1]]
        table = torch.cat([phrases.sigmoid(), tags.softmax(1)], 1)
        columns = upload(labels.clip(min=0), self.device)
        (found,) = download([table.gather(1, columns[:, None])[:, 0].float()])
        return np.where(labels >= 0, found, np.nan)

    def step_scores(self, steps: Steps) -> StepScores:
        keys = steps.keys()
        scored = self._scored_with(steps, keys)
        rows = upload(np.fromiter(map(scored.rows.__getitem__, keys), np.int64), self.device)
        logits = partial(scored.choices.logits, rows[:, None])
        return StepScores(scored.favourites.index_select(0, rows), logits)

    def _scored_with(self, steps: Steps, keys: list[bytes]) -> _ScoredSteps:
        """Score the steps that are new. The trees of a sentence have most steps in common."""
        before = self._scored
        known = before.rows if before else {}
        new = {key: at for at, key in enumerate(keys) if key not in known}
        if before and not new:
            return before
        asked = steps.only(np.fromiter(new.values(), np.int64))
        with torch.no_grad(), alongside_others():
            choices = self.head(self.roles, self.encoded.tags, asked)
            favourites = choices.favourites()
            if before:
                choices = before.choices.followed_by(choices)
                favourites = torch.cat([before.favourites, favourites])
        rows = known | {key: row for row, key in enumerate(new, len(known))}
        # It is replaced as a whole, since sessions in other threads may share it.
        self._scored = scored = _ScoredSteps(rows, choices, favourites)
        return scored
