"""Users' choices and default limits. The command line shows them without loading torch."""

from typing import Literal, get_args

PresetName = Literal["default", "paper"]
DecoderName = Literal["viterbi", "posterior"]
BackendName = Literal["torch", "numba", "triton"]

PRESETS: tuple[PresetName, ...] = get_args(PresetName)
DECODERS: tuple[DecoderName, ...] = get_args(DecoderName)
BACKENDS: tuple[BackendName, ...] = get_args(BackendName)

MAX_LENGTH = 500  # words in a sentence
MAX_MEMORY = 8.0  # gigabytes for the chart of one sentence
