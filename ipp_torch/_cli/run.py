"""`ipp-torch run`"""

from argparse import Namespace
from pathlib import Path

from ipp_torch._annotator.project.as_treebank import accepted_trees
from ipp_torch._experiments.config import config_from
from ipp_torch._experiments.from_nothing import from_nothing_config, run_from_nothing
from ipp_torch._experiments.induction import run_induction
from ipp_torch._experiments.pcfg_config import pcfg_config_from
from ipp_torch._experiments.plots import check_can_plot
from ipp_torch._experiments.results import (
    CONFIDENCE_PLOT,
    prepare_report,
    summary,
    write_results,
)
from ipp_torch._experiments.runner import run_experiment
from ipp_torch._experiments.toml_table import Table
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT, logger
from .model_flags import run_options


def main(arguments: Namespace) -> int:
    table = Table.load(arguments.config)
    folder = Path(arguments.out or Path("results", Path(arguments.config).stem))
    if "training" in table.values:
        induction = pcfg_config_from(table)
        print(run_induction(induction, folder, run_options(arguments), accepted_trees))
        logger.info("The results and the models are in %s", folder)
        return 0
    if "online" in table.values:
        online = from_nothing_config(table)
        print(run_from_nothing(online, folder, run_options(arguments), accepted_trees))
        logger.info("The results are in %s", folder)
        return 0
    config = config_from(table)
    prepare_report(folder)
    if config.confidence:
        check_can_plot(folder / CONFIDENCE_PLOT)
    results = run_experiment(config, run_options(arguments), accepted_trees)
    print(summary(results))
    if distributed.rank() == 0:
        write_results(results, folder)
        logger.info("The results are in %s", folder)
    return BAD_INPUT if any(each.report.too_long for each in results.models) else 0
