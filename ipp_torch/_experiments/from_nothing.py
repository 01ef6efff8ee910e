"""Annotate a treebank from no model, and follow the corrections as the learners improve."""

from pathlib import Path

import numpy as np

from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.simulate import simulate_learning
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import NoModel
from ipp_torch._support import distributed
from ipp_torch._support.display import table
from ipp_torch._treebank.reading.tree_file import ProjectReader
from .config import FromNothingConfig
from .plots import check_can_plot, plot_learning
from .results import prepare_report, write_report

_PLOT = "from-nothing.png"
_SHOWN_AFTER = 25, 50, 100, 200, 300, 500, 1000, 2000, 5000  # trees


def run_from_nothing(
    config: FromNothingConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> str:
    """Write the results into the folder, and return them as text."""
    prepare_report(folder)
    check_can_plot(folder / _PLOT)
    gold = config.data.train.corpus(read_project)
    corrections = {}
    for encoder in dict.fromkeys([config.online.encoder, None]):
        reports = simulate_learning(OnlineLearner(NoModel(options), encoder), gold)
        name = f"with a network on {encoder}" if encoder else "the grammar alone"
        corrections[name] = [report.corrections for report in reports]
    counts = [*(count for count in _SHOWN_AFTER if count < len(gold)), len(gold)]
    rows = [[name, *(f"{sum(own[:n]):,}" for n in counts)] for name, own in corrections.items()]
    figures = table(["corrections so far, after", *map(str, counts)], rows)
    summary = f"{config.title}: {len(gold):,} trees\n\n{figures}"
    if distributed.rank() == 0:
        results = [{"model": name, "corrections": own} for name, own in corrections.items()]
        write_report(folder, summary, {"config": config.model_dump()}, results)
        plot_learning(folder / _PLOT, {name: np.array(own) for name, own in corrections.items()})
    return summary
