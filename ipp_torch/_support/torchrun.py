"""Tell whether `torchrun` started this process, without waiting for torch to load."""

import os


def is_under_torchrun() -> bool:
    return {"RANK", "WORLD_SIZE", "MASTER_ADDR"} <= os.environ.keys()
