"""The names that users choose between. The command line lists them without loading torch."""

PRESETS = ("paper",)
DECODERS = ("viterbi", "posterior")
BACKENDS = ("torch", "numba", "triton")
