"""An experiment's results as a table, and as files that say how they were obtained."""

import json
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from ipp_torch import __version__
from ipp_torch._evaluation.confidence import ConfidenceReport
from ipp_torch._support.outputs import FileKind
from ipp_torch._support.text_tables import table
from ipp_torch._support.writing import make_folder
from .plots import plot_confidence
from .runner import ModelResult, Results

_HEADER = "model", "F1", "TCER", "TCAC", "effort saved", "corrections", "seconds"
_LEGEND = (
    "TCER: edits for each phrase, to mend the first tree by hand. TCAC: the same with the parser's "
    "help.\nRules remember h earlier siblings and v ancestors."
)
_STEPS_SHOWN = 13
_JSON = "results.json"
_MARKDOWN = "results.md"
_REPORT = FileKind.starting_like(
    "an experiment's report", rb'(?:\{|# ).*\n  "versions": \{\n    "ipp-torch": '
)
CONFIDENCE_PLOT = "confidence.png"


def summary(results: Results) -> str:
    config, tested = results.config, results.models[0].report.sentences
    parts = [
        f"{config.title}: trained on {results.training_trees:,} trees, tested on {tested:,}",
        table(_HEADER, [_row(result) for result in results.models]),
        _LEGEND,
    ]
    if any(model.published for model in config.models):
        corpus = f", on {config.published_on}" if config.published_on else ""
        parts.append(f"In brackets: the papers' figures{corpus}.")
    if too_long := max(result.report.too_long for result in results.models):
        parts.append(
            f"Over the limits of length or memory, so counted as entered by hand: {too_long}."
        )
    for name, report in _confidence_reports(results).items():
        parts += [f"{name}:", confidence_table(report)]
    return "\n\n".join(parts)


def _confidence_reports(results: Results) -> dict[str, ConfidenceReport]:
    return {
        f"{result.name}, {kind} confidence": report
        for result in results.models
        for kind, report in result.confidence.items()
    }


def confidence_table(report: ConfidenceReport) -> str:
    header = ["step", "ACER", "CER", "detected", "own threshold", "its CER", "detected"]
    rows = [
        [
            str(step["step"]),
            f"{step['acer']:.3f}",
            *"{cer:.3f} {detected:.0%}".format_map(step["global"]).split(),
            *"{threshold:.2f} {cer:.3f} {detected:.0%}".format_map(step["per_step"]).split(),
        ]
        for step in report.steps[:_STEPS_SHOWN]
    ]
    threshold, first = report.steps[0]["global"]["threshold"], report.first_proposals
    summary = (
        f"Global threshold {threshold:.2f}; ROC area at step 0 {first.roc_area:.3f}.\n"
        f"Calibration error {first.calibration_error:.3f}; the least sure tenth of the phrases has "
        f"{first.errors_in_least_sure_tenth:.0%} of the errors.\n"
        "Least sure first, the first wrong constituent has a mean place of {confidence:.1f} by "
        "confidence, and {step_probability:.1f} by step probability."
    )
    return f"{table(header, rows)}\n\n{summary.format_map(report.first_error_rank)}"


def _row(result: ModelResult) -> list[str]:
    cells = [result.name if result.decoder == "viterbi" else f"{result.name}, {result.decoder}"]
    for metric in "f1", "tcer", "tcac", "reduction":
        ours, theirs = (".1%", ".0%") if metric == "reduction" else (".3f", ".2f")
        cells.append(format(getattr(result.report, metric), ours))
        if result.model.published:
            cells[-1] += f" ({getattr(result.model.published, metric):{theirs}})"
    return [*cells, f"{result.report.corrections:,}", f"{result.seconds:.2f}"]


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


def write_results(results: Results, folder: Path) -> None:
    models = [
        {"model": each.name, "decoder": each.decoder, "grammar": each.grammar}
        | each.report.as_dict()
        | {"seconds": each.seconds}
        | {"confidence": {kind: report.as_dict() for kind, report in each.confidence.items()}}
        for each in results.models
    ]
    setting = {"config": asdict(results.config), **results.machine}
    write_report(folder, summary(results), setting, models)
    if reports := _confidence_reports(results):
        plot_confidence(folder / CONFIDENCE_PLOT, reports)


def _json(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
