"""Train a neural PCFG on raw text and on partly bracketed text, and print the tables as Markdown.

    python experiments/neural_pcfg.py [CONFIG] [--device DEVICE]

Words are put in lower case and punctuation is dropped. F1 is over the whole test set, without
labels, and without the spans that every tree has: single words and whole sentences.
"""

import argparse
import random
import sys
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import torch
from nltk import Tree

import ipp_torch as ipp
from ipp_torch._experiment.pcfg_config import PCFGConfig, load_pcfg_config
from ipp_torch._experiment.split import Split
from ipp_torch._experiment.tables import table
from ipp_torch._training.pcfg_training import perplexity, train_epochs

DEFAULT_CONFIG = Path(__file__).parents[1] / "configs" / "neural-pcfg.toml"
PUNCTUATION = {",", ".", ":", "``", "''", "-LRB-", "-RRB-"}

Brackets = set[tuple[int, int]]


class Corpus(NamedTuple):
    sentences: list[list[str]]
    brackets: list[Brackets]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", metavar="CONFIG", nargs="?", default=DEFAULT_CONFIG)
    parser.add_argument("--device", default="cpu")
    arguments = parser.parse_args()
    try:
        print(experiment(load_pcfg_config(arguments.config), arguments.device))
    except ipp.InputError as error:
        parser.exit(2, f"{error}\n")


def experiment(config: PCFGConfig, device: str) -> str:
    data = config.data
    train, dev, test = (
        read(split, config.max_length) for split in (data.train, data.dev or data.test, data.test)
    )
    right_branching = [
        {(start, len(words)) for start in range(1, len(words) - 1)} for words in test.sentences
    ]
    curves, results = {}, [["right-branching", "", f"{f1(right_branching, test.brackets):.3f}"]]
    for share in 0, config.bracket_share:
        name = f"{share:.0%} of brackets" if share else "raw text"
        torch.manual_seed(config.seed)
        model = ipp.NeuralPCFG.for_sentences(train.sentences, **config.sizes).to(device)
        curves[name] = learning_curve(model, train, share, dev, config)
        found = [bracketed(tree)[1] for tree in model(test.sentences).argmax]
        figures = f"{perplexity(model, test.sentences):.1f}", f"{f1(found, test.brackets):.3f}"
        results.append([name, *figures])

    by_epoch = [
        [str(epoch), *(f"{curve[epoch]:.1f}" for curve in curves.values())]
        for epoch in range(config.epochs + 1)
    ]
    sizes = (len(corpus.sentences) for corpus in (train, dev, test))
    return "\n\n".join(
        [
            f"# {config.title}",
            "{:,} training, {:,} held-out and {:,} test sentences.".format(*sizes),
            "## Held-out perplexity",
            table(["epoch", *curves], by_epoch),
            "## Test",
            table(["model", "perplexity", "unlabelled F1"], results),
        ]
    )


def learning_curve(
    model: ipp.NeuralPCFG, train: Corpus, share: float, dev: Corpus, config: PCFGConfig
) -> list[float]:
    """Train with a share of the brackets. Gives the perplexity at first and after each epoch."""
    chooser = random.Random(config.seed)
    constraints = [
        [ipp.Require(None, *span) for span in sorted(own) if chooser.random() < share]
        for own in train.brackets
    ]
    losses = train_epochs(
        model,
        train.sentences,
        constraints,
        batch_size=config.batch_size,
        learning_rate=config.learning_rate,
        seed=config.seed,
    )
    curve = [perplexity(model, dev.sentences)]
    for epoch in range(1, config.epochs + 1):
        loss = next(losses)
        curve.append(perplexity(model, dev.sentences))
        print(f"epoch {epoch}: loss {loss:.3f}, perplexity {curve[-1]:.1f}", file=sys.stderr)
    return curve


def read(split: Split, max_length: int) -> Corpus:
    short = [each for each in map(bracketed, split.read()) if 2 <= len(each[0]) <= max_length]
    if not short:
        raise ipp.InputError(f"{split.location}: no sentence has from 2 to {max_length} words")
    return Corpus([words for words, _ in short], [brackets for _, brackets in short])


def bracketed(tree: Tree) -> tuple[list[str], Brackets]:
    words = [word.lower() for word, tag in tree.pos() if tag not in PUNCTUATION]
    words_before = [0, *accumulate(int(tag not in PUNCTUATION) for _, tag in tree.pos())]
    spans = {(words_before[each.start], words_before[each.end]) for each in ipp.preorder(tree)}
    return words, {(start, end) for start, end in spans if 1 < end - start < len(words)}


def f1(found: Sequence[Brackets], gold: Sequence[Brackets]) -> float:
    matched = sum(len(ours & theirs) for ours, theirs in zip(found, gold, strict=True))
    return 2 * matched / max(sum(map(len, [*found, *gold])), 1)


if __name__ == "__main__":
    main()
