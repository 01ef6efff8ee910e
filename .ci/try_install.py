"""Install ipp-torch as a user would, in a clean environment outside the checkout, and use it.

python .ci/try_install.py dist/ipp_torch-0.1.0-py3-none-any.whl
python .ci/try_install.py "git+file://$PWD"
"""

import json
import os
import subprocess
import sys
import tempfile
import urllib.request
import venv
from pathlib import Path

PINS = Path(__file__).resolve().parents[1] / "requirements.txt"


def main(source: str) -> None:
    source = str(Path(source).resolve()) if Path(source).exists() else source
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        venv.create("env")
        install = ["install", "--quiet", "--no-compile", "--constraint", PINS, source]
        subprocess.run([sys.executable, "-m", "pip", "--python", "env", *install], check=True)
        (package,) = Path("env").glob("lib/*/site-packages/ipp_torch")
        assert (package / "py.typed").exists()

        assert "effort saved" in run("demo").stdout
        run("train", package / "data" / "demo.mrg", "-o", "model")
        Path("text").write_text("The dog slept .\n")
        assert run("parse", "model", "text").stdout.startswith("(TOP (S (NP (DT The) (NN dog))")
        plot = run("confidence", "model", "--dev", "a", "--test", "b", "--plot", "c.png", status=2)
        assert "pip install matplotlib" in plot.stderr
        annotate()
    print(f"{Path(source).name} installs, and runs demo, train, parse and annotate")


def run(*arguments: str | Path, status: int = 0) -> subprocess.CompletedProcess[str]:
    finished = subprocess.run(["env/bin/ipp-torch", *arguments], capture_output=True, text=True)
    assert finished.returncode == status, finished.stderr
    return finished


def annotate() -> None:
    command = ["env/bin/ipp-torch", "annotate", "model", "text", "--db", "db", "--port", "0"]
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert b"page/main.js" in fetch(address).read()
            assert fetch(f"{address}page/style.css").read()
            assert json.load(fetch(f"{address}api/sentences/1"))["constituents"]
        finally:
            server.kill()


if __name__ == "__main__":
    main(sys.argv[1])
