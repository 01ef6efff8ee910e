"""What can be told from the page's source, with no browser."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import ipp_torch
from ipp_torch._annotator.workbench.actions import Edit

PAGE = Path(ipp_torch.__file__).resolve().parent / "_annotator/page"


def imports_of(module):
    paths = re.findall(r'^import\b[^;]*"([^"]+)";', module.read_text("utf-8"), re.MULTILINE)
    return {(module.parent / path).resolve() for path in paths}


def test_the_modules_import_each_other_in_no_cycle():
    imports = {module: imports_of(module) for module in PAGE.rglob("*.js")}
    TopologicalSorter(imports).prepare()  # It raises an error that lists a cycle.
    assert set().union(*imports.values()) == imports.keys() - {PAGE / "main.js"}


def test_the_history_has_words_for_every_action():
    source = (PAGE / "dialogs/history.js").read_text("utf-8")
    (table,) = re.findall(r"const DEEDS = \{(.*?)\};", source, re.DOTALL)
    actions = Edit.model_json_schema()["discriminator"]["mapping"]
    assert actions.keys() <= set(re.findall(r'(\w+): "', table))
