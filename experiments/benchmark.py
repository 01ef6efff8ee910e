"""Measure ipp-torch on the WSJ sample, beside other parsers, and print the tables as Markdown.

    python experiments/benchmark.py [--only SECTION...] [--baseline SCRIPT] [--release FOLDER]

Every ratio compares timings that were taken in turn in this run. For a GPU, see `gpu.py`.
"""

import argparse
import platform
import tempfile
from pathlib import Path

import torch
from benchmarks import (
    annotator,
    commands,
    dense,
    factored,
    kernels,
    library,
    models,
    peers,
    threads,
)
from benchmarks.setting import Setting

SECTIONS = {
    "models": models.corrections_and_speed,
    "enrich": models.enriching,
    "release": models.against_release,
    "instructions": kernels.instructions,
    "back-ends": library.back_ends,
    "threads": threads.second_thread,
    "length": library.length,
    "latency": library.latency,
    "annotator": annotator.latency,
    "peak": kernels.share_of_peak,
    "commands": commands.corpus_size,
    "start-up": commands.whole_commands,
    "baseline": peers.baseline,
    "peers": peers.libraries,
    "dense": dense.training_step,
    "own-rules": dense.own_rules,
    "factored": factored.forward_and_backward,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument(
        "--baseline",
        metavar="SCRIPT",
        help="another parser: takes --train, --test and --vertical, prints JSON with "
        "sentences_per_second",
    )
    parser.add_argument("--release", metavar="FOLDER", help="a checkout of an earlier release")
    parser.add_argument("--treebank", help="a large one, to time `convert` on")
    for flag, purpose in {
        "--network": "a network for the WSJ sample, to save training one",
        "--encoder-network": "one on a pretrained encoder, to measure too",
    }.items():
        parser.add_argument(flag, metavar="MODEL", help=purpose)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    print(f"{platform.machine()}, {torch.backends.cpu.get_cpu_capability()}")
    with tempfile.TemporaryDirectory() as folder:
        setting = Setting(Path(folder), arguments)
        for name in arguments.only:
            print(f"\n## {SECTIONS[name].__doc__}\n\n{SECTIONS[name](setting)}", flush=True)


if __name__ == "__main__":
    main()
