"""What experiments write: tables, figures, and reports. Only a figure loads Matplotlib."""

import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ipp_torch import __version__
from ipp_torch._evaluation.confidence import ConfidenceReport
from ipp_torch._support.display import table
from ipp_torch._support.errors import InputError, require
from ipp_torch._support.files import StrPath
from ipp_torch._support.outputs import FileKind, make_folder

_STEPS_SHOWN = 13
_JSON = "results.json"
_MARKDOWN = "results.md"
_REPORT = FileKind.starting_like(
    "an experiment's report", rb'(?:\{|# ).*\n  "versions": \{\n    "ipp-torch": '
)
_FORMATS = ("png", "pdf", "svg")
# Matplotlib signs each format near its start. A paper that includes a plot does not start so.
_PLOT = FileKind.starting_like(
    "a plot",
    rb"\x89PNG.{,100}Software\0Matplotlib"
    rb"|%PDF-1\.\d\n%\xac\xdc \xab\xba\n"
    rb"|<\?xml.{,1000}<dc:title>Matplotlib",
)
# Safe for colour blindness.
_BLUE = "#0072b2"
_ORANGE = "#d55e00"
_GREEN = "#009e73"
_GREY = "#777777"
_STEPS_PLOTTED = 21
_TREES_AVERAGED = 50


def confidence_table(report: ConfidenceReport) -> str:
    header = ["step", "ACER", "CER", "detected", "own threshold", "its CER", "detected"]
    rows = [
        [
            str(step["step"]),
            f"{step['acer']:.3f}",
            f"{step['global']['cer']:.3f}",
            f"{step['global']['detected']:.0%}",
            f"{step['per_step']['threshold']:.2f}",
            f"{step['per_step']['cer']:.3f}",
            f"{step['per_step']['detected']:.0%}",
        ]
        for step in report.steps[:_STEPS_SHOWN]
    ]
    threshold = report.steps[0]["global"]["threshold"]
    first = report.first_proposals
    summary = (
        f"Global threshold {threshold:.2f}; ROC area at step 0 {first.roc_area:.3f}.\n"
        f"Calibration error {first.calibration_error:.3f}; the least sure tenth of the phrases has "
        f"{first.errors_in_least_sure_tenth:.0%} of the errors.\n"
        "Least sure first, the first wrong constituent has a mean place of {confidence:.1f} by "
        "confidence, and {step_probability:.1f} by step probability."
    )
    return f"{table(header, rows)}\n\n{summary.format_map(report.first_error_rank)}"


def prepare_report(folder: Path) -> None:
    """Make the folder, and refuse before the experiment if its report could not go there."""
    make_folder(folder)
    for name in _JSON, _MARKDOWN:
        _REPORT.check(folder / name)


def write_report(
    folder: Path,
    config: dict[str, object],
    summary: str,
    results: Sequence[object],
    **machine: object,
) -> None:
    versions = {"ipp-torch": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("torch", "numba", "nltk")}
    setting = {"config": config, **machine, "versions": versions}
    _REPORT.write(folder / _JSON, _json(setting | {"results": results}) + "\n")
    markdown = f"# {summary}\n\n## Setting\n\n```json\n{_json(setting)}\n```\n"
    _REPORT.write(folder / _MARKDOWN, markdown)


def _json(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)


def check_can_plot(path: StrPath) -> None:
    """Fail before the work that a plot would show, not after."""
    require("matplotlib", "plots", "drawing figures")
    if Path(path).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    _PLOT.check(path)


@contextmanager
def figure(path: StrPath, rows: int, columns: int) -> Iterator[Any]:
    """Yield a grid of axes, then write the file."""
    check_can_plot(path)
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(4.6 * columns, 3.9 * rows), layout="constrained")
    grid = drawing.subplots(rows, columns, squeeze=False)
    yield grid
    for axes in grid.flat:
        axes.spines["top"].set_visible(False)
        axes.grid(alpha=0.25)
    image = BytesIO()
    drawing.savefig(image, format=Path(path).suffix[1:].lower(), dpi=130)
    _PLOT.write(path, image.getvalue())


def plot_confidence(path: StrPath, reports: Mapping[str, ConfidenceReport]) -> None:
    """Draw a row for each model: the paper's Figures 3 and 4, then ROC and calibration."""
    with figure(path, len(reports), 4) as grid:
        for (name, report), row in zip(reports.items(), grid, strict=True):
            _errors_by_step(row[0], report, "global", f"{name}\nOne threshold")
            _errors_by_step(row[1], report, "per_step", "A threshold for each step")
            _roc(row[2], report)
            _calibration(row[3], report)


def plot_learning(path: StrPath, corrections: Mapping[str, Sequence[int]]) -> None:
    with figure(path, 1, 2) as ((so_far, for_each),):
        for (name, own), colour in zip(corrections.items(), (_BLUE, _ORANGE), strict=False):
            trees = np.arange(len(own) + 1)
            sums = np.cumsum([0, *own])
            before = (trees - _TREES_AVERAGED).clip(min=0)
            so_far.plot(trees, sums, color=colour, label=name)
            for_each.plot(trees[1:], (sums - sums[before])[1:] / (trees - before)[1:], color=colour)
        so_far.set(xlabel="trees annotated", ylabel="corrections so far")
        recent = f"corrections a tree, over the last {_TREES_AVERAGED}"
        for_each.set(xlabel="trees annotated", ylabel=recent, ylim=(0, None))
        so_far.legend(frameon=False, fontsize="small")


def _errors_by_step(axes: Any, report: ConfidenceReport, policy: str, title: str) -> None:
    steps = report.steps[:_STEPS_PLOTTED]
    axes.plot([step["acer"] for step in steps], "o-", color=_ORANGE, markersize=3, label="ACER")
    axes.plot([step[policy]["cer"] for step in steps], "s-", color=_BLUE, markersize=3, label="CER")
    axes.set(title=title, xlabel="corrections made", ylabel="share of phrases", ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    second = axes.twinx()
    thresholds = [step[policy]["threshold"] for step in steps]
    second.plot(thresholds, "--", color=_GREEN, label="threshold")
    second.set(ylabel="threshold", ylim=(0, 1))
    second.spines["top"].set_visible(False)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 3, "frameon": False}
    second.legend(handles=[*axes.lines, *second.lines], **below)


def _roc(axes: Any, report: ConfidenceReport) -> None:
    axes.plot(*report.first_proposals.roc(), color=_BLUE)
    title = f"ROC at step 0: area {report.first_proposals.roc_area:.3f}"
    _unit_square(axes, title, "right phrases flagged", "wrong phrases flagged")


def _calibration(axes: Any, report: ConfidenceReport) -> None:
    bands = report.first_proposals.calibration()
    confidence, right = ([band[key] for band in bands] for key in ("confidence", "right"))
    axes.plot(confidence, right, "o-", color=_BLUE)
    _unit_square(axes, "Calibration at step 0", "confidence", "share of phrases that are right")


def _unit_square(axes: Any, title: str, xlabel: str, ylabel: str) -> None:
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, xlim=(0, 1.01), ylim=(0, 1.01))
