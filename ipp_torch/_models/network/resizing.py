"""A network with room for more words and labels, which keeps all that it has learnt."""

from collections import Counter
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.scorer.steps import NO_LABEL
from .encoder import RESERVED, UNKNOWN
from .network import Network, Sizes, trainable_copy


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
        table = next((rows[part] for part in name.split(".")[:2] if part in rows), None)
        if name.startswith("pretrained."):
            continue
        if table is None:
            weights[name].copy_(learnt)
        else:
            _copy_rows(weights[name], learnt.cpu(), torch.tensor(table))
    return new


def _copy_rows(new: Tensor, old: Tensor, rows: Tensor) -> None:
    new[rows >= 0] = old[rows[rows >= 0]]
