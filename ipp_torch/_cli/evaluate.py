"""`ipp-torch evaluate`"""

import logging
from argparse import Namespace

from ipp_torch._cli.treebanks import reading_options
from ipp_torch._evaluation import evalb
from ipp_torch._evaluation.scoring import Pair, figures, paired, whole_figures
from ipp_torch._experiment.tables import print_figures
from ipp_torch._project.reading import read_whole

logger = logging.getLogger("ipp_torch")


def main(arguments: Namespace) -> None:
    options, sources = reading_options(arguments), (arguments.gold, arguments.predicted)
    pairs = list(paired(*((source, read_whole([source], options)) for source in sources)))
    if not arguments.evalb:
        print_figures(figures(pairs, arguments.full), arguments.json)
        return
    scores = list(map(_score_like_evalb, pairs))
    valid = (pair for pair, score in zip(pairs, scores, strict=True) if not score.cause)
    more = whole_figures(valid) if arguments.full else {}
    print_figures(evalb.summary(scores) | more, arguments.json)


def _score_like_evalb(pair: Pair) -> evalb.Score:
    score = evalb.score(pair.predicted.bare(), pair.gold.bare())
    if score.cause:
        logger.warning("%s: sentence %d is left out: %s", pair.place, pair.number, score.cause)
    return score
