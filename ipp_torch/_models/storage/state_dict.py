"""A module whose `state_dict` says what its weights mean, and so is the whole model."""

from typing import Any

import numpy as np
import safetensors.numpy
import torch
from safetensors import SafetensorError
from torch import Tensor, nn

from ipp_torch._support.errors import InputError
from .arrays import Arrays
from .model_file import VERSION, check_version

_KEY = "_extra_state"  # PyTorch's own name
_VERSION_KEY = "format_version"  # A description has the arrays of a model file, and its version.


class Described(nn.Module):
    """The description is a tensor of bytes, so that it goes wherever the weights can."""

    def _description(self) -> Arrays:
        """Return the arrays of all but the weights."""
        raise NotImplementedError

    def _become(self, description: Arrays) -> None:
        """Take the form that is described. The weights are loaded next."""
        raise NotImplementedError

    def get_extra_state(self) -> Tensor:
        arrays = {name: np.ascontiguousarray(each) for name, each in self._description().items()}
        arrays[_VERSION_KEY] = np.array([VERSION])
        return torch.frombuffer(bytearray(safetensors.numpy.save(arrays)), dtype=torch.uint8)

    def set_extra_state(self, state: Any) -> None:
        """PyTorch calls this after the weights, which is too late to change their sizes."""

    def _load_from_state_dict(
        self, state: dict[str, Any], prefix: str, metadata: Any, strict: bool, *lists: Any
    ) -> None:
        own = self.get_extra_state()
        # Release 0.1.0 saved the weights alone.
        given = state.setdefault(prefix + _KEY, own).cpu()
        if not (given.dtype == own.dtype and given.equal(own)):
            try:
                self._take_form(safetensors.numpy.load(given.to(torch.uint8).numpy().tobytes()))
            except (SafetensorError, LookupError) as error:
                raise InputError(f"{prefix + _KEY} describes no such model: {error}") from None
        super()._load_from_state_dict(state, prefix, metadata, strict, *lists)

    def _take_form(self, description: Arrays) -> None:
        """Rebuild the module. A parameter that still fits stays, as an optimiser may hold it."""
        check_version(int(description.pop(_VERSION_KEY)[0]), "the state_dict")
        before = dict(self.named_parameters())
        with torch.random.fork_rng(devices=[]):
            self._become(description)
        like = next(iter(before.values()))
        for name, new in list(self.named_parameters()):
            old = before.get(name)
            if old is not None and old.shape == new.shape:
                owner, _, own_name = name.rpartition(".")
                setattr(self.get_submodule(owner), own_name, old)
            elif old is not None:
                new.requires_grad_(old.requires_grad)
        self.to(like.device, like.dtype).train(self.training)
