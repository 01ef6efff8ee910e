"""The network's opinions as span scores, weighted for use beside a grammar's."""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._grammar.storage import from_json_array, to_json_array
from ipp_torch._grammar.symbols import Label
from ipp_torch._neural.encoder import Sentences
from ipp_torch._neural.network import Logits, Sizes, SpanNetwork

FLOOR = -15.0  # The chart is fast only while scores are bounded.
PREFIX = "network."  # of the weights in a model file


class Mix(NamedTuple):
    """How much the network counts. The grammar's own log weights count once."""

    phrase_scale: float = 0.6
    phrase_bias: float = 0.5
    # A unary chain can repeat a label and be paid again, so rewards need a limit.
    phrase_ceiling: float = 1.5
    tag_scale: float = 1.0

    def scores(self, logits: Logits) -> Float[Tensor, "sentences length+1 length+1 labels"]:
        phrases = self.phrase_scale * logits.phrases + self.phrase_bias
        tags = self.tag_scale * logits.tags.log_softmax(-1)
        scores = nn.functional.pad(phrases.clamp(FLOOR, self.phrase_ceiling), (0, tags.shape[-1]))
        word = torch.arange(tags.shape[1], device=tags.device)
        scores[:, word, word + 1, phrases.shape[-1] :] = tags.clamp(min=FLOOR)
        return scores


class NeuralScorer(nn.Module):
    """The span scorer that `train --neural` makes, and that a model file can hold."""

    def __init__(self, network: SpanNetwork, mix: Mix) -> None:
        super().__init__()
        self.network, self.mix, self.labels = network, mix, network.labels

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+1 length+1 labels"]:
        return self.mix.scores(self.network(sentences))

    def to_arrays(self) -> dict[str, np.ndarray]:
        description = {
            "labels": self.labels,
            "word_counts": self.network.word_counts,
            "sizes": self.network.sizes._asdict(),
            "mix": self.mix._asdict(),
        }
        weights = self.network.state_dict(prefix=PREFIX)
        arrays = {name: tensor.cpu().float().numpy() for name, tensor in weights.items()}
        return arrays | {"scorer": to_json_array(description)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "NeuralScorer":
        description = from_json_array(arrays["scorer"])
        labels = [Label(*label) for label in description["labels"]]
        with torch.random.fork_rng(devices=[]):  # Loading must not disturb the caller's seed.
            network = SpanNetwork(labels, description["word_counts"], Sizes(**description["sizes"]))
        try:
            names = network.state_dict()
            network.load_state_dict({name: torch.tensor(arrays[PREFIX + name]) for name in names})
        except RuntimeError:
            raise ValueError("the network's weights do not fit its sizes") from None
        return cls(network, Mix(**description["mix"])).eval()
