"""Networks that train in a second or two."""

from dataclasses import replace
from unittest.mock import patch

from ipp_torch import train
from ipp_torch._learning.network_training import NetworkSettings
from ipp_torch._models.network.network import Sizes

TINY = NetworkSettings(
    epochs=10, batch_words=200, learning_rate=0.03, sizes=Sizes(16, 16, 1, 16, 0.1, 16)
)


def train_tiny(trees, settings=TINY, **options):
    if "start" not in options:
        options = {"preset": "paper", "vertical": 0} | options

    def tiny(seed, epochs):
        return replace(settings, epochs=epochs or settings.epochs)

    with patch("ipp_torch._learning.train.NetworkSettings", tiny):
        return train(trees, neural=True, seed=settings.seed, **options)
