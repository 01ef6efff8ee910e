"""Compare two sets of trees of the same sentences: `evaluate` and `agree`."""

import json
import os
from argparse import Namespace
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from ipp_torch._annotator.consistency.adjudication import add_for_adjudication
from ipp_torch._annotator.consistency.agreement import (
    TreePairs,
    agreement,
    confusions,
    pair_sentences,
    with_shared_lemmas,
)
from ipp_torch._annotator.project.as_treebank import place_in_project
from ipp_torch._annotator.project.database import check_project_output, is_database
from ipp_torch._annotator.project.known_files import as_stored
from ipp_torch._annotator.project.project import RULES, Project, new_project
from ipp_torch._annotator.project.records import Annotation, Json
from ipp_torch._evaluation import evalb
from ipp_torch._evaluation.scoring import TreePair, figures, paired, whole_figures
from ipp_torch._support.display import print_figures, table
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import display_name
from ipp_torch._treebank.reading.treebanks import read_contents, read_whole
from .treebank_flags import reading_options

_CONFUSIONS = 10


def evaluate_command(arguments: Namespace) -> None:
    options = reading_options(arguments)
    gold = list(read_contents([arguments.gold], options))
    predicted = list(read_contents([arguments.predicted], replace(options, expects_failures=True)))
    pairs = paired(gold, predicted, arguments.gold, arguments.predicted)
    if not arguments.evalb:
        for pair in pairs:
            if pair.predicted is None:
                _warn_about(pair, "counts as wrong: the parser gave no tree")
        print_figures(figures(pairs, arguments.full), arguments.json)
        return
    scores = list(map(_score_like_evalb, pairs))
    valid = (pair for pair, score in zip(pairs, scores, strict=True) if not score.cause)
    more = whole_figures(valid) if arguments.full else {}
    print_figures(evalb.summary(scores) | more, arguments.json)


def _score_like_evalb(pair: TreePair) -> evalb.SentenceScore:
    if pair.predicted is None:
        score = evalb.SentenceScore(len(pair.gold.words), "skipped", "the parser gave no tree")
    else:
        score = evalb.score(pair.predicted, pair.gold)
    if score.cause:
        _warn_about(pair, f"is left out: {score.cause}")
    return score


def _warn_about(pair: TreePair, what: str) -> None:
    logger.warning("%s: sentence %d %s", pair.place, pair.number, what)


def agree_command(arguments: Namespace) -> None:
    if arguments.b is None:
        _on_its_overlap(arguments)
        return
    if arguments.output:
        if os.path.lexists(arguments.output):  # Even an earlier adjudication is someone's work.
            raise InputError(f"{arguments.output}: it exists already; name a new project")
        check_project_output(arguments.output)
    first, first_places = zip(*read_whole([arguments.a], reading_options(arguments)), strict=True)
    second, second_places = zip(*read_whole([arguments.b], reading_options(arguments)), strict=True)
    if not (partners := pair_sentences(first, second)):
        names = f"{display_name(arguments.a)} and {display_name(arguments.b)}"
        raise InputError(f"{names}: no sentence has the same words in both")
    pairs = [with_shared_lemmas(first[a], second[b]) for a, b in partners.items()]
    alone = {
        "only_in_a": _count_unpaired(first_places, partners),
        "only_in_b": _count_unpaired(second_places, set(partners.values())),
    }
    _print_agreement(arguments, pairs, alone, _names(arguments), {})
    if arguments.output:
        notes = _notes(arguments)
        places = ((first_places[a], second_places[b]) for a, b in partners.items())
        joined = [" ".join(notes[each] for each in both if each in notes) for both in places]
        _write_project(arguments, pairs, joined)


def _on_its_overlap(arguments: Namespace) -> None:
    if arguments.output or not is_database(arguments.a):
        raise InputError("name two annotations, or one project without -o for its overlap")
    with Project(arguments.a, read_only=True) as project:
        readings = project.all_annotations()
    if not readings:
        raise InputError(f"{arguments.a}: two people have not yet accepted the same sentence")
    by_people = defaultdict(list)
    for both in readings:
        a, b = sorted(both, key=attrgetter("name"))
        by_people[a.name, b.name].append((a.tree, b.tree))
    pairs = [each for own in by_people.values() for each in own]
    people: list[Json] = [
        {"a": a, "b": b, "sentences": len(own), "f1": agreement(own)["f1"]}
        for (a, b), own in sorted(by_people.items())
    ]
    _print_agreement(arguments, pairs, {}, ["a", "b"], {"people": people})
    if not arguments.json:
        rows = [[x["a"], x["b"], f"{x['sentences']:,}", f"{x['f1']:.4f}"] for x in people]
        print(f"\n{table(['a', 'b', 'sentences', 'f1'], rows)}")


def _print_agreement(
    arguments: Namespace, pairs: TreePairs, counts: Json, names: Sequence[str], for_json: Json
) -> None:
    figures = {"sentences": len(pairs)} | counts | agreement(pairs)
    commonest = confusions(pairs).most_common(_CONFUSIONS)
    if arguments.json:
        listed = [each._asdict() | {"count": count} for each, count in commonest]
        print(json.dumps(figures | {"confusions": listed} | for_json, ensure_ascii=False))
    else:
        print_figures(figures, as_json=False)
        if rows := [[*each, f"{count:,}"] for each, count in commonest]:
            print(f"\n{table(['confusion', *names, 'times'], rows)}")


def _count_unpaired(places: Sequence[str], paired: Container[int]) -> int:
    if alone := [place for at, place in enumerate(places) if at not in paired]:
        more = f", and so are {len(alone) - 1:,} more" if len(alone) > 1 else ""
        logger.warning("%s: the other side lacks these words, so it is left out%s", alone[0], more)
    return len(alone)


def _names(arguments: Namespace) -> list[str]:
    sources = [as_stored(display_name(each)) for each in (arguments.a, arguments.b)]
    stems = [Path(each).stem for each in sources]
    return stems if all(stems) and stems[0] != stems[1] else sources


def _notes(arguments: Namespace) -> dict[str, str]:
    """Return the notes of the sides that are projects, by place, each after its side's name."""
    notes = {}
    for name, path in zip(_names(arguments), (arguments.a, arguments.b), strict=True):
        if is_database(path):
            with Project(path, read_only=True) as project:
                for id, note in project.notes().items():
                    notes[place_in_project(path, id)] = f"[{name}] {note}"
    return notes


def _write_project(arguments: Namespace, pairs: TreePairs, notes: Sequence[str]) -> None:
    """Write a project for adjudication, with the rules of the first side that is a project."""
    a, b = _names(arguments)
    with new_project(arguments.output) as project:
        readings = [(Annotation(a, x), Annotation(b, y)) for x, y in pairs]
        count = add_for_adjudication(project, readings, notes)
        if path := next(filter(is_database, (arguments.a, arguments.b)), None):
            with Project(path, read_only=True) as old:
                project.copy_settings_from(old, RULES)
    message = "%s: %d of its %d sentences have differences to decide; open it with `annotate`."
    logger.info(message, arguments.output, count, len(pairs))
