"""`ipp-torch confidence`"""

import json
from argparse import Namespace

from ipp_torch import distributed
from ipp_torch.cli.models import load_parser
from ipp_torch.cli.treebanks import read_trees
from ipp_torch.evaluation.confidence import measure_confidence
from ipp_torch.experiment.plots import check_can_plot, plot_confidence
from ipp_torch.experiment.results import confidence_table


def main(arguments: Namespace) -> None:
    if arguments.plot:
        check_can_plot(arguments.plot)
    parser = load_parser(arguments)
    dev, test = read_trees(arguments, *arguments.dev), read_trees(arguments, *arguments.test)
    report = measure_confidence(parser, dev, test, conditioned=not arguments.unconditioned)
    print(json.dumps(report.as_dict()) if arguments.json else confidence_table(report))
    if arguments.plot and distributed.rank() == 0:
        kind = "Conditioned" if report.conditioned else "Unconditioned"
        plot_confidence(arguments.plot, {f"{kind} confidence": report})
