"""`ipp-torch export`"""

import sys
from argparse import Namespace
from contextlib import closing

from ipp_torch._annotator.project import Project


def main(arguments: Namespace) -> None:
    with closing(Project(arguments.project)) as project:
        sys.stdout.writelines(project.export(arguments.json))
