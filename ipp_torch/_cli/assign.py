"""`ipp-torch assign`"""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ipp_torch._annotator.project.assignments import count_out, mark_returned
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.team.handing_out import check_part_output, dealt, hand_out
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.outputs import make_folder

_FIT_FOR_A_FILE = re.compile(r'[^\s.][^/\\:*?"<>|\0-\x1f\ud800-\udfff]{0,99}')


def main(arguments: Namespace) -> None:
    names = _checked(arguments.to, arguments.overlap)
    paths = {name: Path(arguments.output, f"{name}.db") for name in names}
    with Project(arguments.project) as project, project.transaction():
        if arguments.again:
            mark_returned(project, part=None)
        shares = dealt(project, names, arguments.overlap)
        if not shares:
            _report_nothing(project, is_done=any(map(Path.exists, paths.values())))
            return
        make_folder(Path(arguments.output))
        for name in shares:
            check_part_output(project, paths[name])
        for name, ids in shares.items():
            hand_out(project, name, ids, paths[name])
    for name, path in paths.items():
        if name in shares:
            logger.info("%s: %s sentences.", path, f"{len(shares[name]):,}")
        else:
            logger.info("No sentence is left for %s.", name)
    if shared := sum(map(len, shares.values())) - len(set().union(*shares.values())):
        logger.info("Sentences that two people have: %s.", f"{shared:,}")


def _checked(given: Sequence[str], overlap: float) -> list[str]:
    names = [unicodedata.normalize("NFC", each.strip()) for each in given]
    for name in names:
        if not _FIT_FOR_A_FILE.fullmatch(name):
            raise InputError(f"--to: {name!r} cannot be the name of a file")
    if len({each.casefold() for each in names}) < len(names):
        raise InputError("--to: two people have the same name")
    if not 0 <= overlap <= 1:
        raise InputError(f"--overlap: expected a share from 0 to 1, not {overlap:g}")
    if overlap and len(names) < 2:
        raise InputError("--overlap needs two people")
    return names


def _report_nothing(project: Project, is_done: bool) -> None:
    if not (count := count_out(project)):
        raise InputError(f"{project.path}: no open sentence is left to hand out")
    message = f"{project.path}: all {count:,} open sentences are out; --again deals them anew"
    if not is_done:
        raise InputError(message)
    logger.info("%s", message)
