"""A network that says which phrases and tags a sentence has, judging each on its own."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ipp_torch._grammar.symbols import Label
from ipp_torch._neural.encoder import BiLSTM, Sentences, WordEmbedding
from ipp_torch._treebank.constituents import Constituent


class Sizes(NamedTuple):
    word: int = 192
    lstm: int = 192  # in each direction
    layers: int = 2
    span: int = 128
    dropout: float = 0.3


class Logits(NamedTuple):
    phrases: Float[Tensor, "sentences length+1 length+1 phrases"]  # log odds, by start and end
    tags: Float[Tensor, "sentences length tags"]


class SpanNetwork(nn.Module):
    """`labels` has the phrases before the tags, as a grammar's do."""

    def __init__(
        self, labels: Sequence[Label], word_counts: Mapping[str, int], sizes: Sizes
    ) -> None:
        super().__init__()
        self.labels, self.word_counts, self.sizes = list(labels), word_counts, sizes
        self.phrases = {name: at for at, name in enumerate(_names(labels, tags=False))}
        self.tags = {name: at for at, name in enumerate(_names(labels, tags=True))}
        context = 2 * sizes.lstm
        self.embedding = WordEmbedding(word_counts, sizes.word)
        inputs = [sizes.word] + [context] * (sizes.layers - 1)
        self.layers = nn.ModuleList(BiLSTM(size, sizes.lstm) for size in inputs)
        self.boundaries = nn.Linear(2 * context, 2 * sizes.span)
        self.phrase_output = nn.Linear(sizes.span, len(self.phrases))
        self.tag_output = nn.Linear(sizes.word + context, len(self.tags))
        nn.init.constant_(self.phrase_output.bias, -6)  # Few spans are phrases.

    def forward(self, sentences: Sentences) -> Logits:
        states = words = self._drop(self.embedding(sentences))
        lengths = torch.tensor([len(each) + 2 for each in sentences], device=words.device)
        for layer in self.layers:
            states = self._drop(layer(states, lengths))
        fenceposts = torch.cat([states[:, :-1], states[:, 1:]], -1)
        # The first layer is linear in a span's two ends, so it runs once for each fencepost.
        starts, ends = self.boundaries(fenceposts).chunk(2, -1)
        spans = (starts[:, :, None] + ends[:, None, :]).relu_()
        tags = self.tag_output(torch.cat([words, states], -1)[:, 1:-1])
        return Logits(self.phrase_output(spans), tags)

    def loss(self, logits: Logits, trees: Sequence[Sequence[Constituent]]) -> Float[Tensor, ""]:
        """Summed over the trees. A span may have several labels, so each is a yes or a no."""
        is_phrase = torch.zeros(logits.phrases.shape)
        is_span = torch.zeros(logits.phrases.shape[:3], dtype=torch.bool)
        tags = torch.full(logits.tags.shape[:2], -1)
        for at, tree in enumerate(trees):
            own = [self.tags[each.label] for each in tree if each.is_tag]
            tags[at, : len(own)] = torch.tensor(own)
            is_span[at, :, : len(own) + 1] = True
        gold = [
            (at, start, end, self.phrases[label])
            for at, tree in enumerate(trees)
            for label, start, end, is_tag in tree
            if not is_tag
        ]
        is_phrase[torch.tensor(gold, dtype=torch.long).view(-1, 4).unbind(1)] = 1
        spans = is_span.triu(1).flatten().nonzero()[:, 0]
        device = logits.tags.device
        phrase_loss = binary_cross_entropy_with_logits(
            logits.phrases.flatten(0, 2).index_select(0, spans.to(device)).float(),
            is_phrase.flatten(0, 2).index_select(0, spans).to(device),
            reduction="sum",
        )
        guesses = logits.tags.flatten(0, 1).float()
        tag_loss = cross_entropy(
            guesses, tags.flatten().to(device), ignore_index=-1, reduction="sum"
        )
        return phrase_loss + tag_loss

    def _drop(self, vectors: Float[Tensor, "sentences length size"]) -> Tensor:
        if not self.training:
            return vectors
        keep = 1 - self.sizes.dropout
        # On a CPU this is several times as fast as `dropout`.
        is_kept = torch.rand(vectors.shape, device=vectors.device) < keep
        return vectors * (is_kept.to(vectors.dtype) / keep)


def _names(labels: Sequence[Label], *, tags: bool) -> list[str]:
    return [name for name, is_tag in labels if is_tag == tags]
