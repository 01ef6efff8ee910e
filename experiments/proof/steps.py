"""All the steps, by name, with the most telling first. A name is a part and a model."""

from collections.abc import Callable, Sequence
from functools import partial

from proof import agreement, command, kernels, peers, speed
from proof.record import Figures
from proof.setting import Setting
from proof.subjects import PARSERS, PCFGS

# A step fills in its figures as it goes, and raises if it fails.
Step = Callable[[Setting, Figures], None]


def _for_each(models: Sequence[str], part: str, step: Callable[..., None]) -> dict[str, Step]:
    return {f"{part} {model}": partial(step, model) for model in models}


def _of_models(models: Sequence[str]) -> dict[str, Step]:
    with_kernels = [each for each in models if each not in ("compound", "factored")]
    return {
        **_for_each(with_kernels, "kernels", kernels.ran),
        **_for_each(models, "trees", agreement.trees),
        **_for_each(models, "corrections", agreement.corrections),
        **_for_each(models, "posteriors", agreement.posteriors),
        **_for_each(models, "gradients", agreement.gradients),
        **_for_each(models, "speed", speed.jobs),
        **_for_each([each for each in models if each in PARSERS], "command", command.simulate),
    }


STEPS: dict[str, Step] = {
    **_of_models(["paper", "default"]),
    **_of_models(["network"]),
    "epoch network": speed.network_epoch,
    **_of_models(PCFGS),
    **_for_each(PCFGS, "torch-struct", peers.beside_torch_struct),
}
