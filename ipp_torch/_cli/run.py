"""`ipp-torch run`"""

from argparse import Namespace
from pathlib import Path

from ipp_torch._annotator.project.as_treebank import accepted_trees
from ipp_torch._experiments.comparison import run_comparison, summary
from ipp_torch._experiments.config import FromNothingConfig, InductionConfig, read_config
from ipp_torch._experiments.from_nothing import run_from_nothing
from ipp_torch._experiments.induction import run_induction
from ipp_torch._support.errors import BAD_INPUT, logger
from .model_flags import run_options


def main(arguments: Namespace) -> int:
    config = read_config(arguments.config)
    folder = Path(arguments.out or Path("results", Path(arguments.config).stem))
    options = run_options(arguments)
    too_long = 0
    if isinstance(config, InductionConfig):
        print(run_induction(config, folder, options, accepted_trees))
    elif isinstance(config, FromNothingConfig):
        print(run_from_nothing(config, folder, options, accepted_trees))
    else:
        results = run_comparison(config, folder, options, accepted_trees)
        print(summary(results))
        too_long = results.too_long
    logger.info("The results are in %s", folder)
    return BAD_INPUT if too_long else 0
