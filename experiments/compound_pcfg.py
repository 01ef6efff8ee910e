"""The compound PCFG of Kim, Dyer and Rush (2019), on the public API alone.

    python experiments/compound_pcfg.py nltk:treebank

Each sentence draws a latent vector, and with it its own rule probabilities. ipp-torch sums over its
trees, and an LSTM guesses the vector, which gives a lower bound to train on. To keep a step cheap,
the vector adds to the logits of the words instead of going through the tags' network.
"""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.distributions import Normal, kl_divergence
from torch.nn.utils.rnn import pad_sequence

import ipp_torch as ipp

Sentences = Sequence[Sequence[str]]
Latents = Float[Tensor, "sentences latent"]


class CompoundPCFG(nn.Module):
    def __init__(
        self,
        words: Iterable[str],
        nonterminals: int = 30,
        tags: int = 60,
        dimensions: int = 256,
        latent: int = 32,
    ) -> None:
        super().__init__()
        self.numbers = {word: number for number, word in enumerate(words, 1)}  # 0 is unknown
        self.nonterminals = nn.Parameter(torch.randn(nonterminals, dimensions))
        self.tags = nn.Parameter(torch.randn(tags, dimensions))
        self.to_root = nn.Linear(latent, nonterminals)
        self.to_children = nn.Linear(dimensions, (nonterminals + tags) ** 2)
        self.to_children_by_latent = nn.Linear(latent, (nonterminals + tags) ** 2, bias=False)
        self.to_word = nn.Linear(dimensions, len(self.numbers) + 1)
        self.to_word_by_latent = nn.Linear(latent, len(self.numbers) + 1, bias=False)
        self.embedding = nn.Embedding(len(self.numbers) + 1, dimensions)
        self.reader = nn.LSTM(dimensions, dimensions, batch_first=True)
        self.to_posterior = nn.Linear(dimensions, 2 * latent)

    def forward(
        self,
        sentences: Sentences,
        constraints: Sequence | None = None,
        latents: Latents | None = None,
    ) -> ipp.Forest:
        potentials = self.potentials(sentences, latents)
        return ipp.from_sentcfg(potentials, words=sentences, constraints=constraints)

    def posterior(self, sentences: Sentences) -> Normal:
        states, _ = self.reader(self.embedding(self.numbered(sentences)))
        pooled = [own[: len(words)].amax(0) for own, words in zip(states, sentences, strict=True)]
        mean, log_deviation = self.to_posterior(torch.stack(pooled)).chunk(2, -1)
        return Normal(mean, log_deviation.exp())

    def potentials(
        self, sentences: Sentences, latents: Latents | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Terms, rules and roots for each sentence. With no latents given, at their means."""
        latents = self.posterior(sentences).mean if latents is None else latents
        rules = self.to_children(self.nonterminals) + self.to_children_by_latent(latents)[:, None]
        symbols = len(self.nonterminals) + len(self.tags)

        # The logits are a sum, so all the normalisers are one matrix product.
        by_tag = self.to_word(self.tags).log_softmax(-1)
        by_latent = self.to_word_by_latent(latents).log_softmax(-1)
        normalisers = (by_latent.exp() @ by_tag.exp().T).log()
        words = self.numbered(sentences)
        terms = by_tag.T[words] + by_latent.gather(1, words)[..., None] - normalisers[:, None]
        roots = self.to_root(latents).log_softmax(-1)
        return terms, rules.log_softmax(-1).unflatten(-1, (symbols, symbols)), roots

    def numbered(self, sentences: Sentences) -> Int[Tensor, "sentences length"]:
        numbers = [torch.tensor([self.numbers.get(x, 0) for x in words]) for words in sentences]
        return pad_sequence(numbers, batch_first=True).to(self.tags.device)


def negative_elbo(
    model: CompoundPCFG, sentences: Sentences, constraints: Sequence
) -> Float[Tensor, "sentences"]:
    posterior = model.posterior(sentences)
    forest = model(sentences, constraints, posterior.rsample())
    return kl_divergence(posterior, Normal(0.0, 1.0)).sum(1) - forest.log_partition


def main(*treebanks: str) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    text = ([word.lower() for word in tree.leaves()] for tree in ipp.read_treebank(*treebanks))
    sentences = [words for words in text if 2 <= len(words) <= 15]
    train, dev = sentences[:-50], sentences[-50:]
    counts = Counter(word for words in train for word in words)
    model = CompoundPCFG((word for word in counts if counts[word] > 1), dimensions=128)
    ipp.induce(model, train, dev, loss=negative_elbo, epochs=3)
    print(*model(dev[:3]).argmax, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
