"""`ipp-torch simulate`"""

import json
import os
from argparse import Namespace
from contextlib import ExitStack
from functools import partial

from ipp_torch._evaluation.report import total
from ipp_torch._evaluation.simulation import report_overlap, simulate_corpus
from ipp_torch._learning.decoration_training import simulate_decorating
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.simulate import simulate_learning
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support import distributed
from ipp_torch._support.display import print_figures
from ipp_torch._support.errors import BAD_INPUT, InputError
from ipp_torch._support.outputs import FileKind, Write
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.corpus import Corpus, format_corpus
from ipp_torch._treebank.trees.whole import corpus_of_whole
from .model_flags import (
    load_model,
    needed_enricher,
    report_excess,
    run_options,
    starts_from_nothing,
)
from .treebank_flags import reading_options

_TRACE = FileKind.starting_like("a trace", rb'\{"gold": "[^\n]*", "proposals": \[')


def main(arguments: Namespace) -> int:
    if arguments.trace:
        _TRACE.check(arguments.trace)
    is_from_nothing = starts_from_nothing(arguments)
    if not arguments.online and (is_from_nothing or arguments.encoder is not None):
        raise InputError("the model `none` and --encoder go with --online")
    model = NoModel(run_options(arguments)) if is_from_nothing else load_model(arguments)
    enricher = needed_enricher(model, arguments.model) if arguments.full else None
    if enricher:
        located = read_whole(arguments.treebanks, reading_options(arguments))
        whole, places = map(list, zip(*located, strict=True))
        gold = corpus_of_whole(whole)
    else:
        gold, places = read_corpus(arguments.treebanks, reading_options(arguments))
    for words, place in zip(gold.sentences, places, strict=True):
        report_excess(model.excess, words, place)
    report_overlap(model.grammar, gold)
    learner = OnlineLearner(model, arguments.encoder)
    with ExitStack() as stack:
        trace = None
        if arguments.trace:
            path = arguments.trace if distributed.rank() == 0 else os.devnull
            write = stack.enter_context(_TRACE.writer(path))
            trace = partial(_write_trace, write)
        if isinstance(model, Model) and not arguments.online:
            report = simulate_corpus(model, gold, trace)
        else:
            report = total(simulate_learning(learner, gold, trace))
    figures = report.as_dict()
    if enricher:
        figures |= simulate_decorating(enricher, whole, arguments.online, learner.encoder)
    print_figures(figures, arguments.json)
    return BAD_INPUT if report.too_long else 0


def _write_trace(write: Write, gold: Corpus, proposals: Corpus) -> None:
    record = {"gold": format_corpus(gold)[0], "proposals": format_corpus(proposals)}
    write(json.dumps(record, ensure_ascii=False) + "\n")
