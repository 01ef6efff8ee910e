"""Go on from a network with more trees. The network itself stays as it is."""

from collections.abc import Sequence

from nltk import Tree

from ipp_torch._models.grammar.incremental import uncounted, with_trees_counted
from ipp_torch._models.network.encoder import count_words
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.resizing import resized
from ipp_torch._models.network.scorer import NeuralScorer
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import InputError
from ipp_torch._support.seeds import seeded
from .development_trees import sample
from .network_training import Validation, read_ahead, train_scorer
from .recipe import Recipe


def train_further(
    start: Model, trees: Sequence[Tree], dev: Sequence[Tree] | None, recipe: Recipe
) -> Model:
    """Nothing is held out. Without `dev`, the network counts as much as it did."""
    if not isinstance(old := start.scorer, NeuralScorer):
        raise InputError("only a network that `train` made can be trained further")
    if not trees:
        raise InputError("a network needs at least one tree to go on with")
    settings, checkpoint, device = recipe.settings, recipe.checkpoint, recipe.device
    grammar = with_trees_counted(start.grammar, trees).to(device)
    words = count_words(tree.leaves() for tree in uncounted(start.grammar, trees))
    settings = settings.for_an_encoder(old.network.pretrained, sum(len(x.leaves()) for x in trees))
    settings = settings.for_going_on()
    validation = Validation(grammar, sample(dev) or dev) if dev else None
    with seeded(settings.seed, device):
        network = resized(old.network, grammar.labels, words if old.network.embedding else {})
        scorer = NeuralScorer(network.to(device), old.mix, old.calibration)
        if isinstance(network.pretrained, FrozenEncoder):
            read_ahead(network.pretrained, [*trees, *(validation.trees if validation else ())])
        scorer = train_scorer(scorer, trees, (), validation, settings, checkpoint)
    return Model(grammar, scorer, decoder="posterior")
