"""Heavy dependencies that only some features need."""

from importlib.util import find_spec

from .errors import InputError


class MissingPackageError(InputError):
    pass


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise MissingPackageError(
            f"{purpose} needs {module}: run `pip install {module}`, or in a checkout "
            f"`pip install '.[{extra}]'`"
        )
