"""Prove a GPU: check that the kernels run on it and agree with the CPU, and time them.

    python experiments/gpu.py TREEBANK [--output gpu.json] [--only WORD...] [--minutes 9]
    python experiments/gpu.py --table gpu.json

TREEBANK is a folder with the WSJ sample. With no card, the CPU's kernels are proved against the
plain chart. Each step is saved as it ends, and the same command goes on with those that have not
passed. The exit status is 0 if all passed, 1 if any failed, 2 for bad input, and 3 if time ran out.
"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # The package need not be installed.

_PACKAGES = "jaxtyping", "nltk", "numba", "rapidfuzz", "regex", "safetensors", "torch", "tqdm"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument("treebank", nargs="?", type=Path, help="has wsj_0001.mrg to wsj_0199.mrg")
    job.add_argument("--table", type=Path, metavar="FILE", help="print the tables of a run")
    parser.add_argument("--output", type=Path, default=Path("gpu.json"), metavar="FILE")
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="WORD", help="the steps with all these words"
    )
    parser.add_argument("--minutes", type=float, default=9, help="stop by then (default: 9)")
    parser.add_argument("--device", choices=["cpu", "cuda"], help="default: cuda, if there is one")
    parser.add_argument("--threads", type=int, help="for the CPU (default: all its cores)")
    parser.add_argument("--network", type=Path, metavar="MODEL", help="to save training one")
    parser.add_argument("--small", action="store_true", help="a few words, to try the script")
    return parser


def main() -> int:
    parser = build_parser()
    options = parser.parse_args()
    if missing := [name for name in _PACKAGES if find_spec(name) is None]:
        parser.error(f"these packages are needed too: pip install {' '.join(missing)}")

    from proof.record import Record
    from proof.running import run
    from proof.tables import tables

    from ipp_torch import InputError

    try:
        if options.table:
            print(tables(Record.read(options.table)))
            return 0
        return run(options)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    sys.exit(main())
