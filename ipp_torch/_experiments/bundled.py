"""The experiment on the treebank that ships with the package."""

from pathlib import Path

from .config import Config, Data, ModelConfig
from .split import Split

_TREEBANK = (str(Path(__file__).parents[1] / "data" / "demo.mrg"),)

DEMO = Config(
    title="Bundled treebank (model-labelled)",
    data=Data(train=Split(_TREEBANK, first=260), test=Split(_TREEBANK, last=50)),
    models=(*(ModelConfig("paper", 0, vertical) for vertical in range(3)), ModelConfig("default")),
)
