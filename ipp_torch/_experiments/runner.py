"""Train and test each model of an experiment."""

import time
from dataclasses import dataclass, replace

import torch

from ipp_torch._evaluation.confidence import ConfidenceReport, measure_confidence
from ipp_torch._evaluation.overlap import report_overlap
from ipp_torch._evaluation.report import Report
from ipp_torch._evaluation.simulation import simulate_corpus
from ipp_torch._learning.recipe import Recipe
from ipp_torch._learning.train import train_model
from ipp_torch._models.grammar.incremental import learnt_by, settings_of
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import Model
from ipp_torch._support import distributed
from ipp_torch._treebank.reading.tree_file import ProjectReader
from ipp_torch._treebank.trees.bare import corpus_of
from .config import Config, ModelConfig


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
    config: Config
    training_trees: int
    machine: dict[str, object]
    models: list[ModelResult]


def run_experiment(
    config: Config, options: RunOptions, read_project: ProjectReader | None = None
) -> Results:
    trees = config.data.train.read(read_project)
    test = corpus_of(config.data.test.read(read_project))
    dev = config.data.dev.read(read_project) if config.data.dev else []
    results: list[ModelResult] = []
    for settings in config.models:
        neural = settings.preset == "neural"
        preset, device = "default" if neural else settings.preset, options.device or "cpu"
        orders = settings.horizontal, settings.vertical
        recipe = Recipe(preset, *orders, neural, device=torch.device(device))
        model = train_model(trees, dev, recipe)
        model = replace(model, decoder=settings.decoder or model.decoder).run_with(options)
        if not results:
            report_overlap(learnt_by(model.grammar), test)
        simulate_corpus(model, test.take([0]))  # so that loading the kernels is not timed
        started = time.perf_counter()
        report = simulate_corpus(model, test)
        seconds = time.perf_counter() - started
        confidence = {
            kind: measure_confidence(model.engine, corpus_of(dev), test, kind == "conditioned")
            for kind in config.confidence
        }
        name = settings_of(model.grammar).replace("default", settings.preset)
        size = model.grammar.extra_repr()
        result = ModelResult(settings, name, model.decoder, size, report, seconds, confidence)
        results.append(result)
    return Results(config, len(trees), describe_machine(model), results)


def describe_machine(model: Model) -> dict[str, object]:
    device = model.grammar.binary_weights.device
    return {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else str(device),
        "backend": model.proposing_engine.chart_type.backend,
        "threads": torch.get_num_threads(),
        "processes": distributed.processes(),
    }
