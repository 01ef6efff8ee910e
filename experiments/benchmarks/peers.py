"""Other parsers, on the same grammar and the same sentences as ours."""

import json
import subprocess
import sys
import warnings

import nltk
import torch
from printing import table
from torch_struct import SentCFG

import ipp_torch as ipp
from benchmarks.setting import Setting, best_times, seconds


def baseline(setting: Setting) -> str:
    """The baseline script, v=1, on one thread"""
    if not setting.baseline:
        return "Not measured: no --baseline was given."
    files = ["--train", setting.train_file, "--test", setting.test_file]
    command = [sys.executable, setting.baseline, *files, "--vertical", "1"]
    parser, ours, theirs = setting.parser(), 0.0, 0.0
    for _ in range(4):
        theirs = max(theirs, json.loads(subprocess.check_output(command))["sentences_per_second"])
        (time,) = best_times(lambda: parser.parse(setting.sentences), rounds=1)
        ours = max(ours, len(setting.sentences) / time)
    row = [f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:.1f}"]
    return table(["theirs a second", "ours a second", "ratio"], [row])


def libraries(setting: Setting) -> str:
    """Other libraries, v=0, on one thread"""
    parser = setting.parser(vertical=0)
    pcfg, known = parser.grammar.to_nltk(), set(parser.grammar.lexicon.words)
    covered = [words for words in setting.sentences if set(words) <= known and len(words) <= 15][:4]
    viterbi = nltk.ViterbiParser(pcfg, max_time=None)
    first = setting.sentences[:10]
    contests = [
        (
            "NLTK `ViterbiParser`, parse",
            covered,
            lambda words: list(viterbi.parse(words)),
            parser.parse,
        ),
        (
            "torch-struct, posteriors",
            first,
            _SentCFGMarginals(parser),
            lambda each: parser(each).marginals,
        ),
    ]
    rows = []
    for name, sentences, theirs, ours in contests:
        their_time = seconds(lambda: [theirs(words) for words in sentences])  # noqa: B023
        (our_time,) = best_times(lambda: ours(sentences))  # noqa: B023
        rates = f"{len(sentences) / their_time:.2f}", f"{len(sentences) / our_time:,.0f}"
        rows.append([name, str(len(sentences)), *rates, f"{their_time / our_time:,.0f}"])
    return table(["library", "sentences", "theirs a second", "ours a second", "ratio"], rows)


class _SentCFGMarginals:
    """One sentence at a time: a batch would be padded, and take gigabytes."""

    def __init__(self, parser: ipp.Parser) -> None:
        self.lexicon = parser.grammar.lexicon
        (_, self.rules, self.roots), _ = ipp.to_sentcfg(parser.grammar, [["."]])

    def __call__(self, words: list[str]) -> object:
        terms = self.lexicon([words]).clamp(min=-1e5)[None]
        with torch.enable_grad(), warnings.catch_warnings(action="ignore"):
            return SentCFG((terms, self.rules.contiguous(), self.roots)).marginals
