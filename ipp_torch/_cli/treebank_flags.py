"""Read treebanks as the command line's flags say."""

from argparse import Namespace

from ipp_torch._annotator.project.as_treebank import accepted_trees
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import display_name, read_lines
from ipp_torch._treebank.patterns.heads import HeadRules, NoHeadRules
from ipp_torch._treebank.reading.tree_file import ReadingOptions


def reading_options(arguments: Namespace) -> ReadingOptions:
    flags = arguments.skip_bad, arguments.keep_function_tags, arguments.encoding, arguments.dialect
    return ReadingOptions(*flags, tuple(arguments.ignore_labels), accepted_trees)


def head_rules(arguments: Namespace) -> HeadRules | None:
    if not (path := arguments.heads):
        return None
    lines = read_lines(path)
    if not any(map(str.strip, lines)):
        raise InputError(f"{display_name(path)}: found no head rules")
    return HeadRules(lines, display_name(path))


def heads_for_treebanks(arguments: Namespace) -> HeadRules | None:
    """Return the flag's head rules, or else those that the projects among the sources agree on."""
    if heads := head_rules(arguments):
        return heads
    tables = set()
    for path in filter(is_database, arguments.treebanks):
        with Project(path, read_only=True) as project:
            heads = project.heads()
        tables.add(heads and tuple(heads.lines))
    if len(tables) > 1:
        return NoHeadRules("the projects have different head rules; take one at a time, or --heads")
    return heads
