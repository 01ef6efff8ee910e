"""What every experiment writes: its results, with the setting in which they were obtained."""

import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ipp_torch import __version__
from ipp_torch._evaluation.confidence import ConfidenceReport
from ipp_torch._support.display import table
from ipp_torch._support.outputs import FileKind, make_folder

_STEPS_SHOWN = 13
_JSON = "results.json"
_MARKDOWN = "results.md"
_REPORT = FileKind.starting_like(
    "an experiment's report", rb'(?:\{|# ).*\n  "versions": \{\n    "ipp-torch": '
)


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
    folder: Path, summary: str, setting: dict[str, object], results: Sequence[object]
) -> None:
    versions = {"ipp-torch": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("torch", "numba", "nltk")}
    setting = setting | {"versions": versions}
    _REPORT.write(folder / _JSON, _json(setting | {"results": results}) + "\n")
    markdown = f"# {summary}\n\n## Setting\n\n```json\n{_json(setting)}\n```\n"
    _REPORT.write(folder / _MARKDOWN, markdown)


def _json(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
