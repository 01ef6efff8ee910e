"""`ipp-torch backup`, which is apart from `projects.py` so that it starts without the readers."""

from argparse import Namespace

from ipp_torch._annotator.project.database import back_up
from ipp_torch._support.errors import logger


def backup_command(arguments: Namespace) -> None:
    back_up(arguments.project, arguments.file)
    message = "%s: a copy of %s, which opens as any project does."
    logger.info(message, arguments.file, arguments.project)
