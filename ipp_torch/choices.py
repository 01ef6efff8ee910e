"""The names that users choose between. The command line lists them without loading torch."""

PRESETS = ("default", "paper")
DECODERS = ("viterbi", "posterior")
BACKENDS = ("torch", "numba", "triton")
