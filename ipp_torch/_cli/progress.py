"""`ipp-torch progress`"""

import json
from argparse import Namespace

from ipp_torch._annotator.project.history import people
from ipp_torch._annotator.project.project import Project
from ipp_torch._support.display import print_figures, table

_COUNTS = "sentences", "accepted", "skipped", "corrections"


def main(arguments: Namespace) -> None:
    with Project(arguments.project, read_only=True) as project:
        progress = project.progress()
        everyone = people(project)
    if arguments.json:
        print(json.dumps(progress | {"people": everyone}, ensure_ascii=False))
        return
    assigned = [[each["annotator"], f"{each['sentences']:,}"] for each in progress.pop("assigned")]
    print_figures(progress, as_json=False)
    rows = [
        [
            each["annotator"] or "(no name)",
            *(f"{each[key]:,}" for key in _COUNTS),
            f"{each['seconds'] / 60:,.1f}",
        ]
        for each in everyone
    ]
    if rows:
        print(f"\n{table(['annotator', *_COUNTS, 'minutes'], rows)}")
    if assigned:
        print(f"\n{table(['still out with', 'sentences'], assigned)}")
