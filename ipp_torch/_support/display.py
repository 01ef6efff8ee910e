"""What a terminal shows: tables that are Markdown too, figures, and progress bars."""

import json
from collections.abc import Mapping, Sequence

from tqdm import tqdm


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a Markdown table, with the first column set left and the others right."""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
        return f"| {' | '.join(padded)} |"

    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(map(line, [header, rule, *rows]))


def print_figures(figures: Mapping[str, float], as_json: bool) -> None:
    if as_json:
        print(json.dumps(figures))
        return
    width = max(map(len, figures))
    for name, figure in figures.items():
        print(f"{name:<{width}}  {figure:{'8,' if isinstance(figure, int) else '8.4f'}}")


def progress_bar(description: str | None, total: int | None, unit: str = "sentences") -> tqdm:
    """Return a bar that shows if it has a description, once the work has taken a second."""
    hidden = None if description else True
    return tqdm(None, description, total, unit=f" {unit}", disable=hidden, delay=1, leave=False)
