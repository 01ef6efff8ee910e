"""`ipp-torch confidence`"""

import json
from argparse import Namespace

from ipp_torch._evaluation.confidence import measure_confidence
from ipp_torch._evaluation.simulation import report_overlap
from ipp_torch._experiments.plots import check_can_plot, plot_confidence
from ipp_torch._experiments.results import confidence_table
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT
from .model_flags import load_model, read_gold


def main(arguments: Namespace) -> int:
    if arguments.plot:
        check_can_plot(arguments.plot)
    model = load_model(arguments)
    engine = model.engine
    dev, test = (read_gold(arguments, engine, each) for each in (arguments.dev, arguments.test))
    report_overlap(model.grammar, dev, "development")
    report_overlap(model.grammar, test)
    report = measure_confidence(engine, dev, test, conditioned=not arguments.unconditioned)
    print(json.dumps(report.as_dict()) if arguments.json else confidence_table(report))
    if arguments.plot and distributed.rank() == 0:
        kind = "Conditioned" if report.conditioned else "Unconditioned"
        plot_confidence(arguments.plot, {f"{kind} confidence": report})
    return BAD_INPUT if report.too_long else 0
