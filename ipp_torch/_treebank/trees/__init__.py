"""Trees in memory: many bare ones as a `Corpus`, and one with all it says as a `WholeTree`."""
