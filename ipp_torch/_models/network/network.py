"""One encoder under three heads: which phrases a sentence has, which tags, and what comes next."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, embedding

from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.scorer.steps import NO_LABEL, Steps
from ipp_torch._support.devices import upload
from ipp_torch._treebank.trees.constituents import Bracket
from .encoder import RESERVED, UNKNOWN, BiLSTM, Sentences, WordEmbedding, drop
from .frozen import FrozenEncoder
from .next_head import NextHead
from .pretrained import PretrainedEncoder
from .products import Linear

_NARROW = 4
_SHARE_OF_WIDE_SPANS = 0.25
Module = TypeVar("Module", bound=nn.Module)


class Sizes(NamedTuple):
    word: int = 192  # 0 for a network that has only a pretrained encoder's vectors
    lstm: int = 192  # in each direction
    layers: int = 2
    span: int = 128
    dropout: float = 0.3
    next: int = 192  # 0 for a network of model format 1, which has no such head


class Encoded(NamedTuple):
    """What the network makes of the words alone."""

    fenceposts: Float[Tensor, "sentences length+1 size"]
    tags: Float[Tensor, "sentences length tags"]  # logits


class Network(nn.Module):
    """The whole network. `labels` has the phrases before the tags, as a grammar's do."""

    def __init__(
        self,
        labels: Sequence[NodeLabel],
        word_counts: Mapping[str, int],
        sizes: Sizes,
        pretrained: PretrainedEncoder | None = None,
    ) -> None:
        super().__init__()
        self.labels = list(labels)
        self.word_counts = word_counts
        self.sizes = sizes
        self.numbers: dict[object, int] = {label: at for at, label in enumerate(labels)}
        self.first_tag = phrases = sum(not label.is_tag for label in labels)
        tags = len(labels) - phrases
        context = 2 * sizes.lstm
        self.embedding = WordEmbedding(word_counts, sizes.word) if sizes.word else None
        self.pretrained = pretrained
        word = sizes.word + (pretrained.size if pretrained else 0)
        inputs = [word] + [context] * (sizes.layers - 1)
        self.layers = nn.ModuleList(BiLSTM(size, sizes.lstm) for size in inputs)
        self.boundaries = Linear(2 * context, 2 * sizes.span)
        self.phrase_output = Linear(sizes.span, phrases)
        self.tag_output = Linear(word + context, tags)
        nn.init.constant_(self.phrase_output.bias, -6)  # Few spans are phrases.
        self.next_head = (
            NextHead(2 * context, sizes.next, phrases, tags, sizes.dropout) if sizes.next else None
        )

    def forward(self, sentences: Sentences) -> Encoded:
        sources = [each(sentences) for each in (self.embedding, self.pretrained) if each]
        dropout = self.sizes.dropout if self.training else 0.0
        states = words = drop(torch.cat(sources, -1), dropout)
        lengths = torch.tensor([len(each) + 2 for each in sentences], device=words.device)
        for layer in self.layers:
            states = drop(layer(states, lengths), dropout)
        tags = self.tag_output(torch.cat([words, states], -1)[:, 1:-1])
        return Encoded(torch.cat([states[:, :-1], states[:, 1:]], -1), tags)

    def phrases(self, encoded: Encoded) -> Float[Tensor, "sentences length+1 length+1 phrases"]:
        """Return the log odds of each phrase label over each span, by start and end."""
        # The first layer is linear in a span's two ends, so it runs once for each fencepost.
        starts, ends = self.boundaries(encoded.fenceposts).chunk(2, -1)
        log_odds: Tensor = self.phrase_output((starts[:, :, None] + ends[:, None, :]).relu_())
        return log_odds

    def phrases_at(
        self, encoded: Encoded, spans: Int[Tensor, "3 spans"]
    ) -> Float[Tensor, "spans phrases"]:
        """Return the log odds of each phrase label at each sentence, start and end."""
        sentence, start, end = spans
        starts, ends = self.boundaries(encoded.fenceposts.to(self.boundaries.weight)).chunk(2, -1)
        hidden = (starts[sentence, start] + ends[sentence, end]).relu_()
        log_odds: Tensor = self.phrase_output(hidden)
        return log_odds

    def loss(self, encoded: Encoded, trees: Sequence[Sequence[Bracket]]) -> Float[Tensor, ""]:
        """Return the loss on some gold trees, summed over the trees and the three heads."""
        brackets = chain.from_iterable(trees)
        numbered = np.array([(self.numbers[name, tag], *span) for name, *span, tag in brackets])
        lengths, sizes = np.array([(tree[-1][2], len(tree)) for tree in trees]).T
        steps = Steps.along(np.arange(len(trees)), lengths, sizes, numbered)
        label, start, end = numbered.T
        gold = np.stack([steps.sentence, start, end, label])
        loss = self._phrase_loss(encoded, gold[:, label < self.first_tag], lengths)
        sentence, word, _, tag = upload(gold[:, label >= self.first_tag], loss.device)
        tags = encoded.tags[sentence, word].float()
        loss = loss + cross_entropy(tags, tag - self.first_tag, reduction="sum")
        if self.next_head:
            choices = self.next_head(self.next_head.read(encoded.fenceposts), encoded.tags, steps)
            right = np.stack([np.arange(len(label)), label, end - start])[..., None]
            loss = loss + choices.log_totals().sum()
            loss = loss - choices.logits(*upload(right, loss.device)).sum()
        return loss

    def _phrase_loss(
        self,
        encoded: Encoded,
        gold: Int[np.ndarray, "4 gold"],  # sentence, start, end, label
        lengths: Int[np.ndarray, "sentences"],
    ) -> Float[Tensor, ""]:
        """Return the phrase head's loss. A span may have several labels, so each is a yes or a no.

        Nearly all the wide spans are easy, so a sample stands for those that are no phrase.
        """
        posts = np.arange(encoded.fenceposts.shape[1])
        device = encoded.fenceposts.device
        width = posts - posts[:, None]
        share = np.where(width > _NARROW, _SHARE_OF_WIDE_SPANS, width > 0)
        share = share * (posts <= lengths[:, None, None])
        share[tuple(gold[:3])] = 1
        is_drawn = torch.rand(share.shape, device="cpu").numpy() < share
        sentence, start, end = np.nonzero(is_drawn)
        is_phrase = np.zeros((len(start), self.first_tag), np.float32)
        row_of_span = is_drawn.cumsum().reshape(share.shape) - 1
        is_phrase[row_of_span[tuple(gold[:3])], gold[3]] = 1

        boundaries = self.boundaries(encoded.fenceposts).view(-1, self.sizes.span)
        # Each fencepost has two rows there: one as a start, and one as an end.
        rows = 2 * (sentence * len(posts) + np.stack([start, end])) + [[0], [1]]
        spans = embedding(upload(rows, device), boundaries).sum(0).relu_()
        weight = upload(1 / share[is_drawn][:, None].astype(np.float32), device)
        return binary_cross_entropy_with_logits(
            self.phrase_output(spans).float(), upload(is_phrase, device), weight, reduction="sum"
        )


def trainable_copy(module: Module) -> Module:
    """Return a copy that shares what is not trained, such as most of a pretrained encoder."""
    shared: list[object] = [each for each in module.parameters() if not each.requires_grad]
    for each in module.modules():
        if isinstance(each, PretrainedEncoder):
            shared += each.tokenizer, each.pieces, getattr(each, "cache", None)
        if isinstance(each, FrozenEncoder):
            shared.append(each.model)
    return copy.deepcopy(module, {id(each): each for each in shared})


def resized(old: Network, labels: Sequence[NodeLabel], more_words: Mapping[str, int]) -> Network:
    """Return a copy of a network, for these labels and with more words.

    A new word starts as the unknown word. A network of model format 1 gets a next-constituent head.
    """
    counts = dict(Counter(old.word_counts) + Counter(more_words))
    sizes = old.sizes._replace(next=old.sizes.next or Sizes().next)
    new = Network(labels, counts, sizes, old.pretrained and trainable_copy(old.pretrained))

    def by_spelling(name: str) -> list[int]:
        known = getattr(old.embedding, name, {})
        return [*RESERVED, *(known.get(each, UNKNOWN) for each in getattr(new.embedding, name, ()))]

    places = [old.numbers.get(label, NEW_TAG if label.is_tag else NEW_PHRASE) for label in labels]
    phrases = places[: new.first_tag]
    tags = [at - old.first_tag for at in places[new.first_tag :]]
    # For each table with a row a word or a label: the old row that each new one takes, if any.
    rows = {
        "word_vectors": by_spelling("words"),
        "character_vectors": by_spelling("characters"),
        "label_vectors": [at - NO_LABEL for at in (*range(NO_LABEL, 0), *places)],
        "phrase_output": phrases,
        "tag_output": tags,
    }
    weights = new.state_dict()
    for name, learnt in old.state_dict().items():
        if name.startswith("pretrained."):
            continue
        table = next((rows[part] for part in name.split(".")[:2] if part in rows), None)
        if table is None:
            weights[name].copy_(learnt)
        else:
            taken = torch.tensor(table)
            weights[name][taken >= 0] = learnt.cpu()[taken[taken >= 0]]
    return new
