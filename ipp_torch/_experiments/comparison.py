"""The papers' experiment: train some models, and simulate a user with each."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from ipp_torch._evaluation.confidence import ConfidenceReport, measure_confidence
from ipp_torch._evaluation.report import Report
from ipp_torch._evaluation.simulation import report_overlap, simulate_corpus
from ipp_torch._learning.train import Recipe, train_model
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import Model
from ipp_torch._support import distributed
from ipp_torch._support.display import table
from ipp_torch._treebank.reading.tree_file import ProjectReader
from .config import ComparisonConfig, ModelConfig
from .plots import check_can_plot, plot_confidence
from .results import confidence_table, prepare_report, write_report

_HEADER = "model", "F1", "TCER", "TCAC", "effort saved", "corrections", "seconds"
_LEGEND = (
    "TCER: edits for each phrase, to mend the first tree by hand. TCAC: the same with the parser's "
    "help.\nRules remember h earlier siblings and v ancestors."
)
_PLOT = "confidence.png"


@dataclass(frozen=True)
class ModelResult:
    model: ModelConfig
    name: str
    decoder: str
    grammar: str  # its size
    report: Report
    seconds: float  # of the simulation
    confidence: dict[str, ConfidenceReport]


@dataclass(frozen=True)
class Results:
    config: ComparisonConfig
    training_trees: int
    machine: dict[str, object]
    models: list[ModelResult]

    @property
    def too_long(self) -> int:
        """The most test sentences that were over the limits for any model."""
        return max(result.report.too_long for result in self.models)


def run_comparison(
    config: ComparisonConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> Results:
    """Compare the models, and write the results into the folder."""
    prepare_report(folder)
    if config.confidence:
        check_can_plot(folder / _PLOT)
    results = compare_models(config, options, read_project)
    if distributed.rank() == 0:
        _write(results, folder)
    return results


def compare_models(
    config: ComparisonConfig, options: RunOptions, read_project: ProjectReader | None = None
) -> Results:
    trees = config.data.train.corpus(read_project)
    test = config.data.test.corpus(read_project)
    dev = config.data.dev.corpus(read_project) if config.data.dev else test.take([])
    results: list[ModelResult] = []
    for settings in config.models:
        recipe = Recipe(
            preset="default" if settings.preset == "neural" else settings.preset,
            horizontal=settings.horizontal,
            vertical=settings.vertical,
            neural=settings.preset == "neural",
            device=options.device or torch.device("cpu"),
        )
        model = train_model(trees, dev, recipe)
        model = replace(model, decoder=settings.decoder or model.decoder).run_with(options)
        if not results:
            report_overlap(model.grammar, test)
        simulate_corpus(model, test.take([0]))  # so that loading the kernels is not timed
        started = time.perf_counter()
        report = simulate_corpus(model, test)
        seconds = time.perf_counter() - started
        confidence: dict[str, ConfidenceReport] = {
            kind: measure_confidence(model.engine, dev, test, kind == "conditioned")
            for kind in config.confidence
        }
        name = settings_of(model.grammar).replace("default", settings.preset)
        size = model.grammar.extra_repr()
        result = ModelResult(settings, name, model.decoder, size, report, seconds, confidence)
        results.append(result)
    return Results(config, len(trees), _describe_machine(model), results)


def _describe_machine(model: Model) -> dict[str, object]:
    device = model.grammar.binary_weights.device
    return {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else str(device),
        "backend": model.proposing_engine.backend.name,
        "threads": torch.get_num_threads(),
        "processes": distributed.processes(),
    }


def summary(results: Results) -> str:
    """Return the results as text: a table of effort, and any tables of confidence."""
    config = results.config
    tested = results.models[0].report.sentences
    parts = [
        f"{config.title}: trained on {results.training_trees:,} trees, tested on {tested:,}",
        table(_HEADER, [_row(result) for result in results.models]),
        _LEGEND,
    ]
    if any(model.published for model in config.models):
        corpus = f", on {config.published_on}" if config.published_on else ""
        parts.append(f"In brackets: the papers' figures{corpus}.")
    if too_long := results.too_long:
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


def _row(result: ModelResult) -> list[str]:
    cells = [result.name if result.decoder == "viterbi" else f"{result.name}, {result.decoder}"]
    for metric in "f1", "tcer", "tcac", "reduction":
        ours, theirs = (".1%", ".0%") if metric == "reduction" else (".3f", ".2f")
        cells.append(format(getattr(result.report, metric), ours))
        if result.model.published:
            cells[-1] += f" ({getattr(result.model.published, metric):{theirs}})"
    return [*cells, f"{result.report.corrections:,}", f"{result.seconds:.2f}"]


def _write(results: Results, folder: Path) -> None:
    models = [
        {"model": each.name, "decoder": each.decoder, "grammar": each.grammar}
        | each.report.as_dict()
        | {"seconds": each.seconds}
        | {"confidence": {kind: report.as_dict() for kind, report in each.confidence.items()}}
        for each in results.models
    ]
    setting = {"config": results.config.model_dump(), **results.machine}
    write_report(folder, summary(results), setting, models)
    if reports := _confidence_reports(results):
        plot_confidence(folder / _PLOT, reports)
