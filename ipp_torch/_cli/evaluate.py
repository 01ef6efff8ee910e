"""`ipp-torch evaluate`"""

from argparse import Namespace
from dataclasses import replace

from ipp_torch._evaluation import evalb
from ipp_torch._evaluation.scoring import TreePair, figures, paired, whole_figures
from ipp_torch._support.display import print_figures
from ipp_torch._support.errors import logger
from ipp_torch._treebank.reading.treebanks import read_contents
from .treebank_flags import reading_options


def main(arguments: Namespace) -> None:
    options = reading_options(arguments)
    gold = list(read_contents([arguments.gold], options))
    predicted = list(read_contents([arguments.predicted], replace(options, expects_failures=True)))
    pairs = paired(gold, predicted, arguments.gold, arguments.predicted)
    if not arguments.evalb:
        for pair in pairs:
            if pair.predicted is None:
                _report(pair, "counts as wrong: the parser gave no tree")
        print_figures(figures(pairs, arguments.full), arguments.json)
        return
    scores = list(map(_score_like_evalb, pairs))
    valid = (pair for pair, score in zip(pairs, scores, strict=True) if not score.cause)
    more = whole_figures(valid) if arguments.full else {}
    print_figures(evalb.summary(scores) | more, arguments.json)


def _score_like_evalb(pair: TreePair) -> evalb.SentenceScore:
    if pair.predicted is None:
        score = evalb.SentenceScore(len(pair.gold.words), "skipped", "the parser gave no tree")
    else:
        score = evalb.score(pair.predicted, pair.gold)
    if score.cause:
        _report(pair, f"is left out: {score.cause}")
    return score


def _report(pair: TreePair, what: str) -> None:
    logger.warning("%s: sentence %d %s", pair.place, pair.number, what)
