"""The public `simulate`, and the simulated user at a model that learns as it goes."""

from collections.abc import Callable, Iterable

from nltk import Tree

from ipp_torch._evaluation.report import Report, total
from ipp_torch._evaluation.simulation import (
    Trace,
    report_overlap,
    simulate_corpus,
    simulate_engine,
    simulate_without_model,
)
from ipp_torch._models.grammar.grammar import counts_behind
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.forest import Forest
from ipp_torch._parsing.neural_pcfg import NeuralPCFG
from ipp_torch._parsing.parser import Parser
from ipp_torch._parsing.tensor_forest import TensorForest
from ipp_torch._support.devices import seeded
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.nltk_trees import corpus_to_nltk
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import plain_tree
from .online import OnlineLearner


def simulate(
    parser: Parser | NeuralPCFG | Forest,
    trees: Iterable[Tree],
    *,
    online: bool = False,
    trace: Callable[[Tree, list[Tree]], object] | None = None,
) -> Report:
    """Correct the parser's proposals until they are the gold trees, and return the counts of work.

    Args:
        parser: What proposes. A `Forest` needs a tree for each of its sentences.
        trees: The gold trees. Those from elsewhere are normalised as the commands would.
        online: A copy of the parser learns each tree once it is finished, as in the annotator. So
            it passes over the trees that it was trained on.
        trace: It is called in order with each gold tree and its proposals, from first to last.
    """

    def trace_trees(tree: Corpus, proposals: Corpus) -> None:
        if trace:
            trace(corpus_to_nltk(tree)[0], corpus_to_nltk(proposals))

    tracer = trace_trees if trace else None
    if isinstance(parser, Parser):
        model = parser._to_model()
        gold = parser.grammar._structure.from_nltk(trees)
        report_overlap(model.grammar, gold)
        if online:
            return total(simulate_learning(OnlineLearner(model), gold, tracer))
        return simulate_corpus(model, gold, tracer)
    if online:
        raise InputError("only a Parser can learn online")
    engine = parser._engine(RunOptions()) if isinstance(parser, NeuralPCFG) else parser._engine
    gold = engine.structure.from_nltk(trees)
    has_numbers_for_labels = isinstance(parser, NeuralPCFG | TensorForest)
    if has_numbers_for_labels and len(gold) and (engine.structure.numbered(gold) < 0).all():
        raise InputError(
            "the grammar's labels are N0, T0 and the like, and the gold trees have none of them, "
            "so every constituent would count as wrong; an induced grammar is scored by its "
            "brackets alone, as `ipp-torch run` does"
        )
    if isinstance(parser, Forest):
        engine = parser._engine_for_trees(gold.sentences)
    return simulate_engine(engine, gold, tracer)


def simulate_learning(
    learner: OnlineLearner, gold: Corpus, trace: Trace | None = None
) -> list[Report]:
    """Count the work on each tree, with the model that has learnt the trees before it.

    The network has no spare time, as in a project whose annotator never pauses.
    """
    given = learner.given
    if given.grammar:
        counts_behind(given.grammar)  # A grammar that cannot learn is refused before any work.
    if learner.lessons:
        text = [words for words in gold.sentences if not given.excess(words)]
        learner.network = learner.load_network(text)
        with progress_bar("reading", len(text)) as bar:
            learner.network.encoder.read_ahead(text, bar.update)
    reports = []
    with progress_bar("simulating", len(gold)) as bar:
        for at, constituents in enumerate(gold.constituents()):
            if learner.model:
                reports.append(simulate_corpus(learner.model, gold.take([at]), trace))
            else:
                reports.append(simulate_without_model(gold.take([at]), trace))
            learner.update([plain_tree(gold.roots[at], gold.sentences[at], constituents)], [])
            if network := learner.network:
                with seeded(len(network.lessons.trees), network.encoder.device):
                    network.learn_next()
            bar.update()
    return reports
