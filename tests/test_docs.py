"""The examples in the README and the docs work, and their links lead somewhere."""

import io
import os
import re
import shlex
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest

from ipp_torch._cli.arguments import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}
# The examples of earlier releases must keep working as they were printed.
for release, folder in ("0.1.0", "v1"), ("0.2.0", "v2"), ("0.3.0", "v3"):
    _, *pages = (ROOT / "tests/fixtures" / folder / "examples.md").read_text("utf-8").split("\n## ")
    TEXTS |= {f"{release} {text.split()[0]}": text for text in pages}


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXTS[name], re.DOTALL | re.MULTILINE)


def as_shown(printed, shown):
    """Round each number that was printed to as many decimals as the docs show in its place."""
    decimals = (len(each) for each in re.findall(r"\d\.(\d+)", shown))
    return re.sub(r"\d+\.\d+", lambda found: f"{float(found[0]):.{next(decimals)}f}", printed)


def run_examples(source):
    """Return what each line printed. A comment `# prints ...` must agree with it."""
    printed = {}

    def record(*values, **options):
        text = io.StringIO()
        print(*values, file=text, **options)
        printed[sys._getframe(1).f_lineno] = " ".join(text.getvalue().split())

    exec(compile(source, "examples", "exec"), {"print": record})
    for number, line in enumerate(source.splitlines(), 1):
        if shown := line.partition("  # prints ")[2]:
            assert as_shown(printed[number], shown) == shown, line
    return printed


@pytest.mark.parametrize("name", [name for name in TEXTS if blocks(name, "python")])
def test_python_examples_print_what_they_show(name, data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run_examples("\n".join(blocks(name, "python")))
    assert any("(TOP" in each for each in printed.values())


def test_an_example_with_a_wrong_value_fails():
    run_examples("print('NP', 2 / 3)  # prints NP 0.67")
    with pytest.raises(AssertionError):
        run_examples("print('NP', 2 / 3)  # prints NP 0.66")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_shows_a_figure_that_is_not_checked(page):
    source = "\n".join(blocks(page.name, "python"))
    assert re.findall(r"^print\(.*  # (?!prints )(?:.* )?\d.*", source, re.MULTILINE) == []


def test_the_tour_of_the_commands_runs(data_dir, tmp_path):
    (tour,) = {each for name in TEXTS if "commands.md" in name for each in blocks(name, "sh")}
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    out = subprocess.check_output(
        ["sh", "-ec", tour], cwd=tmp_path, env=os.environ | path, text=True
    )
    assert re.search(r"^corrections +\d+", out, re.MULTILINE)


def test_every_other_command_has_real_flags_and_files():
    """These take minutes, need licensed data or keep serving, so they are only checked."""
    lines = [line for name in TEXTS for block in blocks(name, "sh") for line in block.splitlines()]
    commands = [found[1] for line in lines if (found := re.search(r"ipp[-_]torch (.*)", line))]
    assert len(commands) > 10
    for command in commands:
        words = shlex.split(command, comments=True)
        build_parser().parse_args(list(takewhile(lambda word: word not in (">", "|"), words)))
    for name in re.findall(r"\b(?:configs|experiments)/[\w.-]+", "\n".join(lines)):
        assert (ROOT / name).exists()


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(anchor_of, headings)


def test_the_architecture_names_files_that_are_there():
    files = [path.as_posix() for path in (ROOT / "ipp_torch").rglob("*.*")]
    named = re.findall(r"`([\w/]+\.(?:py|js))`", TEXTS["architecture.md"])
    assert len(named) > 20
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in files)] == []
