"""The user's own question: given the words and the tree so far, which constituent comes next?"""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.functional import embedding, embedding_bag, gelu

from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG
from ipp_torch._models.scorer.steps import FENCEPOSTS, LABELS, NO_LABEL, START, Steps
from ipp_torch._support.devices import upload
from ipp_torch._support.ragged import offsets, owners, ranges
from .encoder import drop
from .products import Linear

Roles = Float[Tensor, "sentences length+1 roles size"]  # what each fencepost says in each role

_END = len(FENCEPOSTS)  # one more role: the end of the constituent that is asked about
_ROLES = _END + 1
_BUCKETS = np.array([1, 2, 3, 4, 5, 7, 10, 15, 25])  # where each class of widths starts
_CLASSES = len(_BUCKETS) + 1
_CLASS_OF_WIDTH = _BUCKETS.searchsorted(np.arange(_BUCKETS[-1] + 1), side="right")
_SPANS_IN_THE_CACHE = 1024
_HIDDEN_LABELS = 0.02  # In training they pass for new ones, so that real new ones make sense.


class Choices(NamedTuple):
    """The logit of every tag and every phrase that can come next, at each of some steps."""

    tags: Float[Tensor, "steps tags"]
    phrases: Float[Tensor, "spans phrases"]  # by step, then by width
    first_span: Int[Tensor, "steps"]
    widths: Int[np.ndarray, "steps"]  # the most that fits

    def logits(
        self,
        steps: Int[Tensor, "asked 1"],
        labels: Int[Tensor, "asked choices"],
        widths: Int[Tensor, "asked choices"],
    ) -> Float[Tensor, "asked choices"]:
        phrases = self.phrases.shape[1]
        spans = self.first_span.take(steps) + widths - 1
        as_phrase = self.phrases.take(spans * phrases + labels.clamp(max=phrases - 1))
        as_tag = self.tags.take(steps * self.tags.shape[1] + (labels - phrases).clamp(min=0))
        return as_phrase.where(labels < phrases, as_tag)

    def log_totals(self) -> Float[Tensor, "steps"]:
        """Return what to subtract from each step's logits to make them log probabilities."""
        return self._by_width(self.tags.logsumexp(1), self.phrases.logsumexp(1)).logsumexp(1)

    def favourites(self) -> Int[Tensor, "steps 2"]:
        """Return the label and the width of each step's likeliest choice."""
        best_tag, tag = self.tags.max(1)
        column = self._by_width(best_tag, self.phrases.amax(1)).argmax(1)
        width = column.clamp(min=1)
        phrase = self.phrases.index_select(0, self.first_span + width - 1).argmax(1)
        return torch.stack([phrase.where(column > 0, self.phrases.shape[1] + tag), width], 1)

    def followed_by(self, more: "Choices") -> "Choices":
        return Choices(
            torch.cat([self.tags, more.tags]),
            torch.cat([self.phrases, more.phrases]),
            torch.cat([self.first_span, len(self.phrases) + more.first_span]),
            np.concatenate([self.widths, more.widths]),
        )

    def _by_width(
        self, of_tags: Float[Tensor, "steps"], of_spans: Float[Tensor, "spans"]
    ) -> Float[Tensor, "steps 1+widest"]:
        """Arrange values in a row for each step, by width. The tags take the column of width 0."""
        columns = 1 + int(self.widths.max())
        table = of_tags.new_full((len(of_tags), columns), -torch.inf)
        table[:, 0] = of_tags
        places = ranges(np.arange(1, table.numel(), columns), self.widths)
        table.view(-1)[upload(places, table.device)] = of_spans
        return table


class NextHead(nn.Module):
    """Scores all the steps of a tree at once, as they depend on each other only through it."""

    def __init__(self, inputs: int, size: int, phrases: int, tags: int, dropout: float) -> None:
        super().__init__()
        self.dropout = dropout
        self.narrowing = Linear(inputs, size)
        self.roles = Linear(size, _ROLES * size, bias=False)
        labels = phrases + tags - NO_LABEL
        self.label_vectors = nn.Parameter(0.1 * torch.randn(labels, len(LABELS), size))
        # For a constituent's width with what it leaves of its parent, then for the two together.
        self.shape_vectors = nn.Parameter(0.1 * torch.randn(_CLASSES * (_CLASSES + 1), size))
        self.question = Linear(size, 2 * size)
        self.phrase_output = Linear(size, phrases)
        self.tag_output = Linear(size, tags)

    def read(self, fenceposts: Float[Tensor, "sentences length+1 inputs"]) -> Roles:
        """Return what each fencepost says in each role, which does not depend on the tree."""
        narrow = self._activate(self.narrowing(fenceposts))
        roles: Tensor = self.roles(narrow).unflatten(-1, (_ROLES, -1))
        return roles

    def forward(
        self, roles: Roles, tag_logits: Float[Tensor, "sentences length tags"], steps: Steps
    ) -> Choices:
        """Return the logits of all that can come next, at each step."""

        def rows(table: Tensor, places: np.ndarray) -> Tensor:
            return embedding(upload(places, table.device), table.flatten(0, -2))

        def sums(table: Tensor, places: np.ndarray) -> Tensor:
            return embedding_bag(upload(places, table.device), table.flatten(0, -2), mode="sum")

        widths = steps.widths
        first_span = offsets(widths)[:-1]
        step = owners(widths)
        width = ranges(1, widths)
        posts = steps.sentence[:, None] * roles.shape[1] + steps.fenceposts
        start = posts[:, START]

        labels = self._hide_some(steps.labels) - NO_LABEL
        context = sums(self.label_vectors, labels * len(LABELS) + LABELS)
        context += sums(roles, posts * _ROLES + FENCEPOSTS)
        context += rows(self.shape_vectors, _CLASSES**2 + _classes(widths))
        asked = self.question(self._activate(context))

        # The context both shifts and scales what an end says, so that it can ask for a kind of end.
        shift, scale = asked.chunk(2, -1)
        shift = shift + rows(roles, start * _ROLES + START)
        scale = 1 + scale
        shape = _classes(width) * _CLASSES + _classes(widths[step] - width)
        spans = np.stack([step, (start[step] + width) * _ROLES + _END, shape])

        def hidden(spans: Int[np.ndarray, "3 spans"]) -> Float[Tensor, "spans size"]:
            step, end, shape = upload(np.ascontiguousarray(spans), roles.device)
            ends = embedding(shape, self.shape_vectors).add_(embedding(end, roles.flatten(0, -2)))
            return embedding(step, shift).addcmul_(ends, embedding(step, scale)).relu_()

        tags = self.tag_output(hidden(spans[:, first_span]))
        tags = tags + rows(tag_logits, start - steps.sentence)
        at_once = _SPANS_IN_THE_CACHE if roles.is_cpu and not self.training else len(step)
        pieces = np.split(spans, range(at_once, len(step), at_once), axis=1)
        phrases = torch.cat([self.phrase_output(hidden(each)) for each in pieces])
        return Choices(tags.float(), phrases.float(), upload(first_span, tags.device), widths)

    def _activate(self, vectors: Float[Tensor, "*items size"]) -> Float[Tensor, "*items size"]:
        return drop(gelu(vectors), self.dropout if self.training else 0.0)

    def _hide_some(self, labels: Int[np.ndarray, "steps 6"]) -> Int[np.ndarray, "steps 6"]:
        if not self.training:
            return labels
        is_hidden = torch.rand(labels.shape, device="cpu").numpy() < _HIDDEN_LABELS
        is_hidden &= labels >= 0
        new = np.where(labels < self.phrase_output.out_features, NEW_PHRASE, NEW_TAG)
        return np.where(is_hidden, new, labels)


def _classes(widths: Int[np.ndarray, "spans"]) -> Int[np.ndarray, "spans"]:
    return _CLASS_OF_WIDTH.take(widths, mode="clip")
