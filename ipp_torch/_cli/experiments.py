"""Run the experiments of the papers: `demo`, `run` and `confidence`."""

import json
import os
from argparse import Namespace
from functools import partial
from pathlib import Path

from ipp_torch._annotator.project.as_treebank import accepted_trees
from ipp_torch._evaluation.confidence import measure_confidence
from ipp_torch._evaluation.simulation import report_overlap, simulate_corpus
from ipp_torch._experiments.comparison import (
    compare_models,
    run_comparison,
    run_from_nothing,
    summary,
)
from ipp_torch._experiments.config import DEMO, FromNothingConfig, InductionConfig, read_config
from ipp_torch._experiments.induction import run_induction
from ipp_torch._experiments.results import check_can_plot, confidence_table, plot_confidence
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.session import Session
from ipp_torch._support import distributed
from ipp_torch._support.errors import BAD_INPUT, logger
from ipp_torch._treebank.reading.treebanks import read_corpus
from ipp_torch._treebank.trees.corpus import Corpus
from .model_flags import load_model, report_excess, run_options
from .treebank_flags import reading_options

_ABOUT = """\
Interactive Predictive Parsing: you correct the first wrong constituent, which validates all
before it, and the parser predicts the rest again. The bundled trees are few and model-labelled,
so the figures below illustrate the method and are not results.
"""
_NEXT = """
For real data, the Penn Treebank sample that NLTK downloads:

    ipp-torch run configs/wsj-sample.toml"""


def demo_command(arguments: Namespace) -> None:
    if arguments.annotate:
        _annotate(arguments)
        return
    print(_ABOUT, flush=True)
    options = run_options(arguments)
    grammar = Grammar.from_trees(DEMO.data.train.read(), preset="paper")
    model = Model(grammar).run_with(options)
    test = DEMO.data.test.corpus()
    short = [test.take([at]) for at, words in enumerate(test.sentences) if len(words) <= 11]
    _show_corrections(model, max(short, key=partial(_how_instructive, model)))
    print(summary(compare_models(DEMO, options)))
    print(_NEXT)


def _annotate(arguments: Namespace) -> None:
    from ipp_torch._annotator.project.importing.read_files import HowToRead, read_upload
    from ipp_torch._treebank.reading.tree_file import ReadingOptions
    from .annotate import annotate

    grammar = Grammar.from_trees(DEMO.data.train.read())
    model = Model(grammar, decoder="posterior").run_with(run_options(arguments))
    text = "".join(f"{' '.join(words)}\n" for words in DEMO.data.test.corpus().sentences)
    file = read_upload("demo.txt", text.encode(), HowToRead(ReadingOptions()), "words")
    logger.info("Your work is kept in %s, where the demo goes on.", os.path.abspath(arguments.db))
    annotate(arguments, model, [file], rules={})


def _how_instructive(model: Model, gold: Corpus) -> tuple[bool, int]:
    report = simulate_corpus(model, gold)
    return report.corrections == 2, report.edits - report.corrections


def _show_corrections(model: Model, gold: Corpus) -> None:
    (wanted,) = gold.constituents()
    session = Session(model.engine, gold.sentences[0])
    print("The parser proposes:\n")
    _draw(session)
    while session.constituents != wanted:
        at = next(at for at, each in enumerate(session.constituents) if each != wanted[at])
        wrong = session.constituents[at]
        right = wanted[at]
        session.correct(right, at)
        words = " ".join(session.words[right.start : right.end])
        print(f'Correction {session.corrections}: {wrong} should be {right}, "{words}".')
        print("The parser keeps what is validated (*) and predicts the rest:\n")
        _draw(session)
    edits = simulate_corpus(model, gold).edits
    print(f"Right after {session.corrections} corrections. Post-editing takes {edits} edits.\n")


def _draw(session: Session) -> None:
    tree = session.tree
    for node in list(tree.subtrees())[1 : len(session.validated) + 1]:
        node.set_label(f"{node.label()}*")
    (tree[0] if len(tree) == 1 else tree).pretty_print(unicodelines=True)


def run_command(arguments: Namespace) -> int:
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


def confidence_command(arguments: Namespace) -> int:
    if arguments.plot:
        check_can_plot(arguments.plot)
    model = load_model(arguments)
    dev, test = (_read_gold(arguments, model, each) for each in (arguments.dev, arguments.test))
    report_overlap(model.grammar, dev, "development")
    report_overlap(model.grammar, test)
    report = measure_confidence(model.engine, dev, test, conditioned=not arguments.unconditioned)
    print(json.dumps(report.as_dict()) if arguments.json else confidence_table(report))
    if arguments.plot and distributed.rank() == 0:
        kind = "Conditioned" if report.conditioned else "Unconditioned"
        plot_confidence(arguments.plot, {f"{kind} confidence": report})
    return BAD_INPUT if report.too_long else 0


def _read_gold(arguments: Namespace, model: Model, sources: list[str]) -> Corpus:
    gold, places = read_corpus(sources, reading_options(arguments))
    for words, place in zip(gold.sentences, places, strict=True):
        report_excess(model.engine.excess, words, place)
    return gold
