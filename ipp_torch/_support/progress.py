"""Progress bars, which only a person at a terminal sees."""

from tqdm import tqdm


def progress_bar(description: str | None, total: int | None, unit: str = "sentences") -> tqdm:
    """Return a bar that shows if it has a description, once the work has taken a second."""
    hidden = None if description else True
    return tqdm(None, description, total, unit=f" {unit}", disable=hidden, delay=1, leave=False)
