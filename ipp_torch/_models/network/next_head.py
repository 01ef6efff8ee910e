"""The user's own question: given the words and the tree so far, which constituent comes next?"""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.functional import embedding, gelu

from ipp_torch._chart.base import NEW_PHRASE, NEW_TAG
from ipp_torch._support.devices import download, upload
from ipp_torch._support.ragged import offsets, owners, ranges
from .encoder import drop
from .step_features import FENCEPOSTS, LABELS, NO_LABEL, START, Steps

Roles = Float[Tensor, "sentences length+1 roles size"]  # what each fencepost says in each role

_END = len(FENCEPOSTS)  # one more role: the end of the constituent that is asked about
_BUCKETS = np.array([1, 2, 3, 4, 5, 7, 10, 15, 25])  # where each class of widths starts
_CLASSES = len(_BUCKETS) + 1
_HIDDEN_LABELS = 0.02  # In training they pass for new ones, so that real new ones make sense.


class Choices(NamedTuple):
    """For each step, log probabilities that add up to one over its tags and its phrases."""

    tags: Float[Tensor, "steps tags"]
    phrases: Float[Tensor, "spans phrases"]  # by step, then by width
    spans_from: Int[np.ndarray, "steps+1"]

    def of(
        self,
        labels: Int[np.ndarray, "asked choices"],
        widths: Int[np.ndarray, "asked choices"],
        steps: Int[np.ndarray, "asked"] | None = None,
    ) -> Float[Tensor, "asked choices"]:
        """By default, every step is asked about."""
        phrases, tags = self.phrases.shape[1], self.tags.shape[1]
        step = (np.arange(len(labels)) if steps is None else steps)[:, None]
        as_phrase = (self.spans_from[step] + widths - 1) * phrases + labels
        as_tag = self.phrases.numel() + step * tags + labels - phrases
        places = upload(np.where(labels < phrases, as_phrase, as_tag), self.tags.device)
        return torch.cat([self.phrases.flatten(), self.tags.flatten()])[places]

    def favourites(self) -> Int[np.ndarray, "steps 2"]:
        """The label and width of each step's likeliest choice."""
        span_score, tags = download([self.phrases.amax(1), self.tags])
        first = self.spans_from[:-1]
        best = np.maximum.reduceat(span_score, first)
        is_best = ~(span_score < best.repeat(np.diff(self.spans_from)))
        span = np.flatnonzero(is_best)[offsets(is_best)[first]]
        (phrase,) = download([self.phrases[upload(span, self.tags.device)].argmax(1)])
        is_tag = tags.max(1) >= best
        label = np.where(is_tag, self.phrases.shape[1] + tags.argmax(1), phrase)
        return np.stack([label, np.where(is_tag, 1, span - first + 1)], 1)

    def followed_by(self, more: "Choices") -> "Choices":
        spans_from = np.append(self.spans_from, self.spans_from[-1] + more.spans_from[1:])
        tags, phrases = torch.cat([self.tags, more.tags]), torch.cat([self.phrases, more.phrases])
        return Choices(tags, phrases, spans_from)


class NextHead(nn.Module):
    """Steps depend on each other only through the tree, so all of a tree's are scored at once."""

    def __init__(self, inputs: int, size: int, phrases: int, tags: int, dropout: float) -> None:
        super().__init__()
        self.dropout = dropout
        self.narrowing = nn.Linear(inputs, size)
        self.roles = nn.Linear(size, (_END + 1) * size, bias=False)
        labels = phrases + tags - NO_LABEL
        self.label_vectors = nn.Parameter(0.1 * torch.randn(labels, len(LABELS), size))
        # For a constituent's width with what it leaves of its parent, then for the two together.
        self.shape_vectors = nn.Parameter(0.1 * torch.randn(_CLASSES * (_CLASSES + 1), size))
        self.question = nn.Linear(size, 2 * size)
        self.phrase_output = nn.Linear(size, phrases)
        self.tag_output = nn.Linear(size, tags)

    def read(self, fenceposts: Float[Tensor, "sentences length+1 inputs"]) -> Roles:
        """All that does not depend on the tree."""
        narrow = drop(gelu(self.narrowing(fenceposts)), self.dropout * self.training)
        roles: Tensor = self.roles(narrow).unflatten(-1, (_END + 1, -1))
        return roles

    def forward(
        self, roles: Roles, tag_logits: Float[Tensor, "sentences length tags"], steps: Steps
    ) -> Choices:
        def rows(table: Tensor, places: np.ndarray) -> Tensor:
            return embedding(upload(places, table.device), table.flatten(0, -2))

        spans_from = offsets(steps.widths)
        step = owners(steps.widths)
        width = ranges(1, steps.widths)
        posts = steps.sentence[:, None] * roles.shape[1] + steps.fenceposts
        start = posts[:, START]

        labels = self._hide_some(steps.labels) - NO_LABEL
        context = rows(roles, posts * (_END + 1) + FENCEPOSTS).sum(1)
        context = context + rows(self.label_vectors, labels * len(LABELS) + LABELS).sum(1)
        context = context + rows(self.shape_vectors, _CLASSES**2 + _classes(steps.widths))
        asked = self.question(drop(gelu(context), self.dropout * self.training))

        # The context both shifts and scales what an end says, so that it can ask for a kind of end.
        shift, scale = asked.chunk(2, -1)
        shift = shift + rows(roles, start * (_END + 1) + START)
        shape = _classes(width) * _CLASSES + _classes(steps.widths[step] - width)
        ends = rows(roles, (start[step] + width) * (_END + 1) + _END)
        ends = ends + rows(self.shape_vectors, shape)
        hidden = torch.addcmul(rows(shift, step), ends, rows(1 + scale, step)).relu_()
        phrases = self.phrase_output(hidden).float()
        tagger = rows(tag_logits, start - steps.sentence)
        tags = (self.tag_output(rows(hidden, spans_from[:-1])) + tagger).float()

        by_width = phrases.new_full((len(tags), width.max() + 1), -torch.inf)
        by_width[:, 0] = tags.logsumexp(1)
        by_width[tuple(upload(np.stack([step, width]), tags.device))] = phrases.logsumexp(1)
        total = by_width.logsumexp(1, keepdim=True)
        return Choices(tags - total, phrases - rows(total, step), spans_from)

    def _hide_some(self, labels: Int[np.ndarray, "steps 6"]) -> Int[np.ndarray, "steps 6"]:
        if not self.training:
            return labels
        is_hidden = torch.rand(labels.shape, device="cpu").numpy() < _HIDDEN_LABELS
        is_hidden &= labels >= 0
        new = np.where(labels < self.phrase_output.out_features, NEW_PHRASE, NEW_TAG)
        return np.where(is_hidden, new, labels)


def _classes(widths: Int[np.ndarray, "spans"]) -> Int[np.ndarray, "spans"]:
    return _BUCKETS.searchsorted(widths, side="right")
