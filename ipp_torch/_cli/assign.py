"""`ipp-torch assign`"""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from ipp_torch._annotator.project.database import check_project_output
from ipp_torch._annotator.project.listing import count_out
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.settings import part_of
from ipp_torch._annotator.team.counterparts import passages
from ipp_torch._annotator.team.dealing import dealt
from ipp_torch._annotator.team.parts import hand_out
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.writing import make_folder

_FIT_FOR_A_FILE = re.compile(r'[^\s.][^/\\:*?"<>|\0-\x1f\ud800-\udfff]{0,99}')


def main(arguments: Namespace) -> None:
    names, again = _checked(arguments.to, arguments.overlap), arguments.again
    paths = {name: Path(arguments.output, f"{name}.db") for name in names}
    with closing(Project(arguments.project)) as project, project.transaction():
        shares = {
            name: x for name, x in dealt(project, names, arguments.overlap, again).items() if x
        }
        if not shares:
            _report_nothing(project, is_done=any(map(Path.exists, paths.values())))
            return
        make_folder(Path(arguments.output))
        for name in shares:
            _check_can_be_replaced(project, paths[name], again)
        if again:
            project.query("UPDATE assignments SET is_out = FALSE")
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
    for name in (each for each in names if not _FIT_FOR_A_FILE.fullmatch(each)):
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


def _check_can_be_replaced(project: Project, path: Path, again: bool) -> None:
    """An old part can, once it holds nothing that the project lacks."""
    check_project_output(path)
    if not path.exists():
        return
    with closing(Project(path, read_only=True)) as old:
        if path.samefile(project.path) or not (part := part_of(old)).id:
            raise InputError(f"{path}: it exists already; name another folder")
        is_out = project.query("SELECT 1 FROM assignments WHERE part = ? AND is_out", part.id)
        is_ours = project.query("SELECT 1 FROM assignments WHERE part = ?", part.id)
        pairs = (pair for passage in passages(project, old) for pair in passage)
        has_work = any(each.is_news if is_ours else each.new_edits for each in pairs)
    if has_work or (is_out and not again):
        raise InputError(f"{path}: it has not come back yet; import it, or name another folder")
