"""The figures of EVALB (Sekine and Collins) under COLLINS.prm, which parsing papers report."""

from collections.abc import Sequence
from itertools import accumulate, chain, zip_longest
from typing import NamedTuple

from ipp_torch._treebank.spelling import normalise_label
from ipp_torch._treebank.trees.constituents import Constituent, crossing_pairs, phrases
from ipp_torch._treebank.trees.whole import WholeTree
from .report import Report, compare, total

_DELETED = {"TOP", "-NONE-", ",", ":", "``", "''", "."}
_SAME_AS = {"PRT": "ADVP"}
_SHORT = 40  # words, punctuation included


class SentenceScore(NamedTuple):
    """One sentence's counts. A sentence that is left out has only its length and the cause."""

    length: int
    status: str = "valid"  # or "error", or "skipped"
    cause: str = ""
    brackets: Report = Report()
    crossing: int = 0
    words: int = 0
    right_tags: int = 0


def score(predicted: WholeTree, gold: WholeTree) -> SentenceScore:
    """Compare two trees. Each one's tags say what is punctuation, so a wrong tag can reject it."""
    length = len(gold.words)
    found_words, found_tags, found = _without_punctuation(predicted)
    words, tags, wanted = _without_punctuation(gold)
    if not found_words:
        return SentenceScore(length, "skipped", "the predicted tree has only punctuation")
    if found_words != words:
        pair = next(pair for pair in zip_longest(found_words, words) if pair[0] != pair[1])
        ours, theirs = ("nothing" if word is None else repr(word) for word in pair)
        cause = f"punctuation aside, it has {ours} where gold has {theirs}"
        return SentenceScore(length, "error", cause)
    crossed = set(chain.from_iterable(crossing_pairs({*found, *wanted})))
    return SentenceScore(
        length,
        brackets=compare(found, wanted),
        crossing=sum(each in crossed for each in found),
        words=len(words),
        right_tags=sum(map(str.__eq__, found_tags, tags)),
    )


def summary(scores: Sequence[SentenceScore]) -> dict[str, float]:
    """Both of EVALB's summaries, with fractions for its percentages."""
    short = _figures([each for each in scores if each.length <= _SHORT])
    return _figures(scores) | {f"{key}_up_to_{_SHORT}": value for key, value in short.items()}


def _figures(scores: Sequence[SentenceScore]) -> dict[str, float]:
    valid = [each for each in scores if each.status == "valid"]
    report = total(each.brackets for each in valid)
    sentences = max(len(valid), 1)
    # With no brackets at all EVALB gives zeros, where a report would call that perfect.
    rates = {
        key: getattr(report, key) if report.matched_phrases else 0.0
        for key in ("f1", "precision", "recall")
    }
    words = max(sum(each.words for each in valid), 1)
    return {
        "sentences": len(scores),
        "error_sentences": sum(each.status == "error" for each in scores),
        "skipped_sentences": sum(each.status == "skipped" for each in scores),
        "valid_sentences": len(valid),
        **rates,
        "tcer": report.tcer,
        "complete_match": sum(each.brackets.f1 == 1 for each in valid) / sentences,
        "average_crossing": sum(each.crossing for each in valid) / sentences,
        "no_crossing": sum(each.crossing == 0 for each in valid) / sentences,
        "two_or_less_crossing": sum(each.crossing <= 2 for each in valid) / sentences,
        "tagging_accuracy": sum(each.right_tags for each in valid) / words,
    }


def _without_punctuation(tree: WholeTree) -> tuple[list[str], list[str], list[Constituent]]:
    """Return the words, the tags and the phrases that are more than punctuation."""
    tags = [each.label for each in tree.constituents if each.is_tag]
    tagged = list(zip(tree.words, tags, strict=True))
    kept = [(word, _SAME_AS.get(tag, tag)) for word, tag in tagged if tag not in _DELETED]
    kept_before = [0, *accumulate(int(tag not in _DELETED) for tag in tags)]
    brackets = []
    for phrase in phrases(tree.constituents):
        label = normalise_label(phrase.label, keep_function_tags=False)
        start = kept_before[phrase.start]
        end = kept_before[phrase.end]
        if start < end and label not in _DELETED:
            brackets.append(Constituent(_SAME_AS.get(label, label), start, end, False))
    return [word for word, _ in kept], [tag for _, tag in kept], brackets
