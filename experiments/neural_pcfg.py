"""`ipp-torch run` on a neural PCFG's config: python experiments/neural_pcfg.py [CONFIG] [FLAGS]"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    arguments = sys.argv[1:]
    if not any(each.endswith(".toml") for each in arguments):
        arguments.append(str(Path(__file__).parents[1] / "configs" / "neural-pcfg.toml"))
    sys.exit(subprocess.call([sys.executable, "-m", "ipp_torch", "run", *arguments]))
