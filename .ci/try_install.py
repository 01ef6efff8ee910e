"""Install ipp-torch as a user would, in a clean environment outside the checkout, and use it.

python .ci/try_install.py dist/*.whl
python .ci/try_install.py "git+file://$PWD"
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PINS = CHECKOUT / "requirements.txt"
TREE = "( (S (NP-SBJ (DT The) (NN dog)) (VP (VBD slept)) (. .)))\n"
FILES = {
    "whole.mrg": TREE,
    "other.mrg": TREE.replace("VP", "ADVP"),
    "script": "VP\n\nrelabel match XP\n",
    "text": "The dog slept .\n",
    "run.toml": """
        title = "Trial"
        data = {train.source = "demo.mrg", test.source = "whole.mrg"}
        models = [{preset = "paper"}]
    """,
}
# In order, each with something that it prints.
USES = {
    "demo": "effort saved",
    "run run.toml": "corrections",
    "convert whole.mrg --words": "The dog slept .",
    "train demo.mrg whole.mrg --full -o model": "311 trees",
    "parse model text": "(TOP (S (NP (DT The) (NN dog))",
    "enrich model other.mrg": "(ADVP (VBD slept))",
    "simulate model whole.mrg": "corrections",
    "evaluate whole.mrg other.mrg": "0.6667",
    "confidence model --dev other.mrg --test other.mrg": "ROC area",
    "search NP-SBJ whole.mrg": "whole.mrg:1: (NP-SBJ",
    "rewrite script whole.mrg": "(XP (VBD slept))",
    "draw whole.mrg": ">slept<",
    "check demo.mrg other.mrg --top 5": "findings in 311 trees",
    "agree whole.mrg other.mrg -o both.db": "1 of its 1 sentences",
    "import db whole.mrg": "1 of them new",
    "assign db --to one -o parts": "1 sentences",
    "backup db copy": "a copy of db",
    "progress db": "accepted",
    "export db --full --all": TREE,
}


def main(source: str) -> None:
    source = str(Path(source).resolve()) if Path(source).exists() else source
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        venv.create("env")
        install = ["install", "--quiet", "--no-compile", "--constraint", PINS, source]
        subprocess.run([sys.executable, "-m", "pip", "--python", "env", *install], check=True)
        (package,) = Path("env").glob("lib/*/site-packages/ipp_torch")
        assert (package / "py.typed").exists()
        borrow_kernels(package)
        shutil.copy(package / "data" / "demo.mrg", ".")
        for name, text in FILES.items():
            Path(name).write_text(text)

        # Only what is imported gets compiled, and only once.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.pop("PYTHONPATH", None)
        os.environ["XDG_STATE_HOME"] = folder
        commands = re.findall(r"^    (\w+)", run("--help"), re.MULTILINE)
        assert {*commands} == {"annotate", *(use.split()[0] for use in USES)}, commands
        for use, expected in USES.items():
            assert expected in (printed := run(use)), f"{use}: {printed}"
        assert "pip install matplotlib" in run("confidence a --dev a --test a --plot a.png", 2)
        assert "pip install transformers" in run("train demo.mrg --encoder any -o a", 2)
        annotate()
    print(f"{Path(source).name} installs, and runs its {len(commands)} commands")


def borrow_kernels(package: Path) -> None:
    """They take a minute to compile. Numba uses the checkout's only if the sources are the same."""
    own = CHECKOUT / "ipp_torch"
    for file in own.rglob("*.nb[ci]"):
        copy = package / file.relative_to(own)
        if copy.parents[1].is_dir():
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(file, copy)


def run(arguments: str, status: int = 0) -> str:
    command = ["env/bin/ipp-torch", *arguments.split()]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == status, finished.stderr
    return finished.stdout + finished.stderr


def annotate() -> None:
    command = ["env/bin/ipp-torch", "annotate", "model", "text", "--db", "db", "--port", "0"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    fetch = opener.open
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, token = server.stdout.readline().strip().split("#token=")
            opener.addheaders = [("Authorization", f"Bearer {token}")]
            assert b"page/main.js" in fetch(address).read()
            assert fetch(f"{address}page/style.css").read()
            assert json.load(fetch(f"{address}api/sentences/1"))["constituents"]
            assert json.load(fetch(f"{address}api/search?query=VP&kind=pattern"))["matches"]
        finally:
            server.kill()


if __name__ == "__main__":
    main(sys.argv[1])
