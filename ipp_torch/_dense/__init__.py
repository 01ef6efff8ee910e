"""Grammars that have every binary rule: torch-struct's potentials, and the neural PCFG."""
