"""`ipp-torch run`"""

import logging
from argparse import Namespace
from functools import partial
from pathlib import Path

from ipp_torch._cli.models import configure, find_device
from ipp_torch._experiment.config import load_config
from ipp_torch._experiment.plots import check_can_plot
from ipp_torch._experiment.results import summary, write_results
from ipp_torch._experiment.runner import run_experiment
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT

logger = logging.getLogger("ipp_torch")


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    folder = Path(arguments.out or Path("results", Path(arguments.config).stem))
    if config.confidence:
        check_can_plot("confidence.png")
    device = find_device(arguments.device)
    results = run_experiment(config, partial(configure, arguments=arguments), device)
    print(summary(results))
    if distributed.rank() == 0:
        write_results(results, folder)
        logger.info("The results are in %s", folder)
    return BAD_INPUT if any(each.report.too_long for each in results.models) else 0
