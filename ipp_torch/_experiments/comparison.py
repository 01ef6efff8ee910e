"""Compare the work of a simulated user: with trained models, or with learners that have none."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch

from ipp_torch._evaluation.confidence import ConfidenceReport, measure_confidence
from ipp_torch._evaluation.simulation import report_overlap, simulate_corpus
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.simulate import simulate_learning
from ipp_torch._learning.train import Recipe, train_model
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support import distributed
from ipp_torch._support.display import table
from ipp_torch._treebank.reading.tree_file import ProjectReader
from ipp_torch._treebank.trees.corpus import Corpus
from .config import ComparisonConfig, FromNothingConfig, ModelConfig
from .results import (
    check_can_plot,
    confidence_table,
    plot_confidence,
    plot_learning,
    prepare_report,
    write_report,
)

_HEADER = "model", "F1", "TCER", "TCAC", "effort saved", "corrections", "seconds"
_LEGEND = (
    "TCER: edits for each phrase, to mend the first tree by hand. TCAC: the same with the parser's "
    "help.\nRules remember h earlier siblings and v ancestors."
)
_SHOWN_AFTER = 25, 50, 100, 200, 300, 500, 1000, 2000, 5000  # trees


@dataclass
class Results:
    """What the models of a comparison have done, in the forms in which it is shown and written."""

    config: ComparisonConfig
    sizes: str  # of the data
    rows: list[list[str]] = field(default_factory=list)
    records: list[dict[str, object]] = field(default_factory=list)
    confidence: dict[str, ConfidenceReport] = field(default_factory=dict)
    machine: dict[str, object] = field(default_factory=dict)
    too_long: int = 0  # the most test sentences that were over the limits for any model


def run_comparison(
    config: ComparisonConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> Results:
    """Compare the models, and write the results into the folder."""
    plot = folder / "confidence.png"
    prepare_report(folder)
    if config.confidence:
        check_can_plot(plot)
    results = compare_models(config, options, read_project)
    if distributed.rank() == 0:
        text = summary(results)
        write_report(folder, config.model_dump(), text, results.records, **results.machine)
        if config.confidence:
            plot_confidence(plot, results.confidence)
    return results


def compare_models(
    config: ComparisonConfig, options: RunOptions, read_project: ProjectReader | None = None
) -> Results:
    trees = config.data.train.corpus(read_project)
    test = config.data.test.corpus(read_project)
    dev = config.data.dev.corpus(read_project) if config.data.dev else test.take([])
    results = Results(config, f"trained on {len(trees):,} trees, tested on {len(test):,}")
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
        if not results.rows:
            report_overlap(model.grammar, test)
        _measure(model, settings, dev, test, results)
    device = model.grammar.binary_weights.device
    results.machine = {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else str(device),
        "backend": model.proposing_engine.backend.name,
        "threads": torch.get_num_threads(),
        "processes": distributed.processes(),
    }
    return results


def _measure(model: Model, settings: ModelConfig, dev: Corpus, test: Corpus, into: Results) -> None:
    simulate_corpus(model, test.take([0]))  # so that loading the kernels is not timed
    started = time.perf_counter()
    report = simulate_corpus(model, test)
    seconds = time.perf_counter() - started
    into.too_long = max(into.too_long, report.too_long)

    name = settings_of(model.grammar).replace("default", settings.preset)
    cells = [name if model.decoder == "viterbi" else f"{name}, {model.decoder}"]
    for metric in "f1", "tcer", "tcac", "reduction":
        ours, theirs = (".1%", ".0%") if metric == "reduction" else (".3f", ".2f")
        cells.append(format(getattr(report, metric), ours))
        if settings.published:
            cells[-1] += f" ({getattr(settings.published, metric):{theirs}})"
    into.rows.append([*cells, f"{report.corrections:,}", f"{seconds:.2f}"])

    confidence = {}
    for kind in into.config.confidence:
        measured = measure_confidence(model.engine, dev, test, kind == "conditioned")
        into.confidence[f"{name}, {kind} confidence"] = measured
        confidence[kind] = measured.as_dict()
    record = {"model": name, "decoder": model.decoder, "grammar": model.grammar.extra_repr()}
    into.records.append(record | report.as_dict() | {"seconds": seconds, "confidence": confidence})


def summary(results: Results) -> str:
    """Return the results as text: a table of effort, and any tables of confidence."""
    config = results.config
    parts = [f"{config.title}: {results.sizes}", table(_HEADER, results.rows), _LEGEND]
    if any(model.published for model in config.models):
        corpus = f", on {config.published_on}" if config.published_on else ""
        parts.append(f"In brackets: the papers' figures{corpus}.")
    if too_long := results.too_long:
        parts.append(
            f"Over the limits of length or memory, so counted as entered by hand: {too_long}."
        )
    for name, report in results.confidence.items():
        parts += [f"{name}:", confidence_table(report)]
    return "\n\n".join(parts)


def run_from_nothing(
    config: FromNothingConfig, folder: Path, options: RunOptions, read_project: ProjectReader
) -> str:
    """Annotate a treebank from no model. Write the results into the folder, and return them."""
    plot = folder / "from-nothing.png"
    prepare_report(folder)
    check_can_plot(plot)
    gold = config.data.train.corpus(read_project)
    corrections = {}
    for encoder in dict.fromkeys([config.online.encoder, None]):
        reports = simulate_learning(OnlineLearner(NoModel(options), encoder), gold)
        name = f"with a network on {encoder}" if encoder else "the grammar alone"
        corrections[name] = [report.corrections for report in reports]
    counts = [*(count for count in _SHOWN_AFTER if count < len(gold)), len(gold)]
    rows = [[name, *(f"{sum(own[:n]):,}" for n in counts)] for name, own in corrections.items()]
    figures = table(["corrections so far, after", *map(str, counts)], rows)
    text = f"{config.title}: {len(gold):,} trees\n\n{figures}"
    if distributed.rank() == 0:
        results = [{"model": name, "corrections": own} for name, own in corrections.items()]
        write_report(folder, config.model_dump(), text, results)
        plot_learning(plot, corrections)
    return text
