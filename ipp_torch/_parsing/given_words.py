"""Check the words that a caller gives, and parse with the tags that a person or a tagger gives."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import Numbering
from ipp_torch._treebank.spelling import as_words
from ipp_torch._treebank.trees.constituents import are_strings
from ipp_torch._treebank.trees.corpus import Corpus
from .constraints import ConstraintError, SentenceConstraints, Tags

GivenTags = Sequence[Sequence[str | None]]  # by sentence and word; None leaves one open


def check_sentences(sentences: Sequence[Words]) -> None:
    for place, words in enumerate(sentences):
        if isinstance(words, str) or not words or not are_strings(words):
            raise InputError(f"sentence {place} must be a list of one or more words")


def as_sentences(given: Iterable[Words]) -> list[list[str]]:
    """Check a caller's lists of words, and spell the words as the commands and treebanks do."""
    sentences = list(given)
    check_sentences(sentences)
    for place, words in enumerate(sentences):
        if not all(map(str.strip, words)):
            at = [word.strip() for word in words].index("")
            raise InputError(f"word {at} of sentence {place} is blank: {words[at]!r}")
    return list(map(as_words, sentences))


def excess_of_words(words: Words, max_length: int) -> str | None:
    """Say how a sentence is too long, if it is, in the words that follow "the sentence"."""
    if len(words) <= max_length:
        return None
    return f"has {len(words):,} words, and the limit is {max_length:,} (--max-length)"


def is_known(tag: str | None, structure: GrammarStructure) -> bool:
    return tag is not None and NodeLabel(tag, True) in structure.numbers


def as_constraints(
    tags: GivenTags, sentences: Sequence[Words], structure: GrammarStructure
) -> list[SentenceConstraints]:
    """Turn the given tags into constraints. A tag that the grammar lacks constrains nothing."""
    if [len(each) for each in tags] != [len(each) for each in sentences]:
        raise ConstraintError("give a list of tags for each sentence, with one for each word")
    known = ([tag if is_known(tag, structure) else None for tag in own] for own in tags)
    return [SentenceConstraints([Tags(own)], len(own), structure) for own in known]


def with_tags(trees: Corpus, tags: GivenTags) -> Corpus:
    """Put the given tags into the trees, also where the grammar lacks a tag or has backed off."""
    given = [tag for own in tags for tag in own]
    is_given = np.array([bool(tag) for tag in given], bool)
    names = Numbering[str]()
    label = names.of(trees.names)[trees.label]
    label[np.flatnonzero(trees.is_tag)[is_given]] = names.of(tag for tag in given if tag)
    return replace(trees, names=list(names), label=label)
