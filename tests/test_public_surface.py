"""What users may rely on. Nothing leaves `public_surface.txt` without a step in `upgrading.md`."""

import argparse
import inspect
import re
from functools import cached_property
from pathlib import Path
from unittest.mock import Mock

import nltk
import pytest
import torch

import ipp_torch as ipp
from ipp_torch._annotator.server.routes import create_app
from ipp_torch._cli.arguments import build_parser
from ipp_torch._experiments.config import ComparisonConfig, FromNothingConfig, InductionConfig

ROOT = Path(__file__).parents[1]
PRIVATE_CONSTRUCTORS = {"Forest", "Grammar", "Session"}


def signature(function):
    whole = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def python_names():
    # Not a constant, since transformers adds to `Module` when it is first used.
    inherited = {*dir(torch.nn.Module()), *dir(tuple), *dir(ValueError)} - {"forward"}
    parser = ipp.Parser(ipp.Grammar.from_trees([nltk.Tree.fromstring("(S (A a))")]))
    examples = [parser, parser.grammar, parser([["a"]]), parser.interact(["a"]), ipp.Report()]
    examples += [ipp.NeuralPCFG("a", 1, 1, 1), ipp.Tags([]), ipp.Prefix([])]
    examples += [kind("A", 0, 1) for kind in (ipp.Require, ipp.Forbid, ipp.Constituent)]
    instances = {type(each): each for each in examples}
    for name in ipp.__all__:
        value = getattr(ipp, name)
        has_signature = inspect.isfunction(value) or value in instances
        yield name + (
            signature(value) if has_signature and name not in PRIVATE_CONSTRUCTORS else ""
        )
        for member in dir(instances[value]) if value in instances else ():
            is_inherited = member in inherited or (member == "forward" and name == "Grammar")
            if not member.startswith("_") and not is_inherited:
                method = getattr(value, member, None)
                yield f"{name}.{member}" + (
                    signature(method) if inspect.isroutine(method) and callable(method) else ""
                )


def commands():
    (choice,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in choice.choices.items():
        for action in command._actions[1:]:
            values = f" {{{','.join(action.choices)}}}" if action.choices else ""
            yield f"ipp-torch {name} {' '.join(action.option_strings) or action.metavar}{values}"


def routes():
    description = create_app(Mock(), token="any").openapi()
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield f"{method.upper()} {path}"
            for each in route.get("parameters", ()):
                yield f"{method.upper()} {path} {each['name']}"
    schemas = description["components"]["schemas"]
    actions = schemas["Edit"]["discriminator"]["mapping"]
    yield from (f"JSON Edit action {name}" for name in actions)
    bodies = [schemas[reference.rpartition("/")[2]] for reference in actions.values()]
    fields = {field for body in bodies for field in body["properties"]}
    yield from (f"JSON Edit {field}" for field in fields - {"action"})
    for body in "NewSentence", "Dismissal":
        yield from (f"JSON {body} {field}" for field in schemas[body]["properties"])


def config_keys():
    keys = set()
    for kind in ComparisonConfig, InductionConfig, FromNothingConfig:
        schema = kind.model_json_schema()
        for table in schema, *schema["$defs"].values():
            keys.update(table["properties"])
    return (f"config {key}" for key in sorted(keys))


def surface():
    return [*python_names(), *commands(), *routes(), *config_keys()]


def test_the_surface_is_what_was_promised():
    promised = (ROOT / "tests" / "public_surface.txt").read_text().splitlines()
    assert sorted(surface()) == sorted(promised)


@pytest.mark.parametrize("name", ["public_surface.txt", "public_keys.txt"])
def test_all_of_the_last_release_is_there_or_has_an_upgrade_step(name):
    now = (ROOT / "tests" / name).read_text().splitlines()
    steps = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
    for line in (ROOT / "tests/fixtures/v3" / name).read_text().splitlines():
        pattern = re.escape(line)
        if line.endswith(")"):  # More arguments may follow, if they have defaults.
            pattern = re.escape(line[:-1]) + r"(, (\*|\w+=[^,]+))*\)"
        elif line.endswith("}"):  # So may more choices.
            pattern = re.escape(line[:-1]) + r"(,\w+)*\}"
        if not any(re.fullmatch(pattern, each) for each in now):
            assert f"`{line.partition('(')[0].split()[-1]}`" in steps, line


def test_every_public_name_has_a_docstring():
    undocumented = []
    for line in python_names():
        owner, _, member = line.partition("(")[0].partition(".")
        value = getattr(ipp, owner)
        if member:
            value = inspect.getattr_static(value, member, None)
        # A plain attribute has no docstring of its own, and is described by its class.
        is_code = callable(value) or isinstance(value, property | cached_property | classmethod)
        if is_code and not value.__doc__:
            undocumented.append(line)
    assert undocumented == []


def test_every_module_is_private():
    modules = [path.name for path in (ROOT / "ipp_torch").iterdir() if path.suffix in ("", ".py")]
    assert [name for name in modules if not re.match("_|data$", name)] == []


def test_the_experiments_import_nothing_private():
    scripts = {path: path.read_text("utf-8") for path in (ROOT / "experiments").rglob("*.py")}
    assert len(scripts) > 10
    private = re.compile(r"(ipp|_torch)\._(?!_)")
    assert [path for path, text in scripts.items() if private.search(text)] == []
