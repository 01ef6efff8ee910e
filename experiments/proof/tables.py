"""A record as the Markdown of the docs."""

from collections import Counter

from printing import table

from proof.record import FAILED, NOT_RUN, PASSED, UNFINISHED, Figures, Record
from proof.subjects import PARSERS, PCFGS

_MODELS = PARSERS + PCFGS
_JOBS = "parse", "simulate", "posteriors", "training step", "epoch"
# The columns of a table, each with the part and the figure that it shows.
_AGREEMENT = {
    "sentences": ("trees", "sentences"),
    "different trees": ("trees", "different trees"),
    "corrections": ("corrections", "tested"),
    "the reference's": ("corrections", "reference"),
    "posteriors differ by": ("posteriors", "posterior"),
    "gradients, as a share": ("gradients", "share"),
}
_COMMAND = {
    "sentences": ("command", "sentences"),
    "corrections": ("command", "tested"),
    "the library's, on the CPU": ("command", "reference"),
    "seconds": ("command", "seconds"),
}


def tables(record: Record) -> str:
    has_card = bool(record.conditions["card"])
    reference = "the CPU" if has_card else "the plain chart"
    sides = ["card", "cpu"] if has_card else ["cpu"]
    sections = {
        f"Agreement with {reference}": _by_model(record, _AGREEMENT),
        "Sentences a second": _speeds(record, ["speed", "epoch"], sides),
        "Beside torch-struct": _speeds(record, ["torch-struct"], ["ours", "torch-struct"]),
        "The whole `simulate` command": _by_model(record, _COMMAND),
    }
    found = [f"### {title}\n\n{text}" for title, text in sections.items() if text]
    return "\n\n".join([_conditions(record), *found, _verdict(record)])


def _conditions(record: Record) -> str:
    text = ", ".join(f"{name}: {value}" for name, value in record.conditions.items() if value)
    if not record.conditions["card"]:
        text += "\n\nThere was no card, so this run says nothing of a GPU."
    return text


def _by_model(record: Record, columns: dict[str, tuple[str, str]]) -> str:
    rows = []
    for model in _MODELS:
        found = [_figures(record, part, model).get(figure) for part, figure in columns.values()]
        if any(each is not None for each in found):
            rows.append([model, *map(_number, found)])
    return table(["model", *columns], rows) if rows else ""


def _speeds(record: Record, parts: list[str], sides: list[str]) -> str:
    """With two sides, the last column says how many times as fast the first is."""
    rows = []
    for model in _MODELS:
        figures = {key: x for part in parts for key, x in _figures(record, part, model).items()}
        for job in filter(figures.__contains__, _JOBS):
            found = [figures[job][side] for side in sides]
            ratios = [found[0] / other for other in found[1:]]
            rows.append([model, job, *map(_number, found + ratios)])
    header = ["model", "job", *sides, *(["times as fast"] if len(sides) > 1 else [])]
    return table(header, rows) if rows else ""


def _verdict(record: Record) -> str:
    counts = Counter(each.status for each in record.steps.values())
    others = [f"{counts[each]} {each}" for each in (FAILED, UNFINISHED, NOT_RUN) if counts[each]]
    lines = [", ".join([f"{counts[PASSED]} of {counts.total()} steps passed", *others]) + "."]
    for name, outcome in record.steps.items():
        if outcome.status in (FAILED, UNFINISHED):
            lines.append(f"- {outcome.status.upper()}: {name}. {outcome.error}")
    return "\n".join(lines)


def _figures(record: Record, part: str, model: str) -> Figures:
    outcome = record.steps.get(f"{part} {model}")
    return outcome.figures if outcome else {}


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if isinstance(value, int) or value >= 10 else f"{value:.2g}"
