"""Tell which of a project's sources an import's files are, and which trees they had before."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from difflib import SequenceMatcher
from pathlib import PurePath

from ipp_torch._annotator.project.known_files import ways_to
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Source, SourcePlace
from ipp_torch._treebank.trees.matching import pair_by
from ipp_torch._treebank.trees.whole import WholeTree
from .read_files import IncomingFile, with_one_more_folder

_LEAST_LIKENESS = 0.5  # of the words of a sentence that was changed in its place
_LOOK_AHEAD = 20  # trees

OldByNew = dict[int, int]  # from new to old


def earlier_versions(
    project: Project,
    files: Sequence[IncomingFile],
    arrivals: Iterable[tuple[int, SourcePlace, Hashable]],
) -> list[Source | None]:
    """Return the source that each file is, by its path, or by its sentences if it was moved."""
    others = {source.id: source for source in project.sources()}
    found: list[Source | None] = [None] * len(files)
    for way, field in (1, "way_there"), (0, "path"):
        by_path = {(getattr(each, field), bool(each.has_trees)): each for each in others.values()}
        for at, (source, *_) in enumerate(files):
            if source.path and not found[at]:
                known = by_path.get((ways_to(project, source.path)[way], source.has_trees))
                found[at] = others.pop(known.id, None) if known else None

    keys: dict[int, set[Hashable]] = defaultdict(set)
    holders: dict[Hashable, set[int]] = defaultdict(set)
    for _, place, words in arrivals:
        if place.source in others:
            key = place.tree_id or words
            keys[place.source].add(key)
            holders[key].add(place.source)
    moved = {id for id, source in others.items() if not os.path.exists(source.path)}
    # A text may be split otherwise than it once was, but its bytes are the same.
    texts: dict[int, set[int]] = defaultdict(set)
    if any(file.kind == "paragraphs" for file in files):
        for source in others.values():
            if not source.has_trees:
                texts[hash(project.data_of(source))].add(source.id)
    for at, file in enumerate(files):
        if found[at]:
            continue
        copies = texts[hash(file.data)]
        own = {each.place.tree_id or tuple(each.state.draft.words) for each in file.entries}
        for id in sorted(others.keys() & copies.union(*(holders[key] for key in own))):
            source = others[id]
            is_namesake = PurePath(source.name).name == PurePath(file.source.name).name
            could_be = source.has_trees == file.source.has_trees and (is_namesake or id in moved)
            is_alike = 2 * len(own & keys[id]) > max(len(own), len(keys[id]))
            if could_be and (is_alike or id in copies):
                found[at] = others.pop(id)
                break
    return found


def deleted_sources(project: Project, files: Sequence[IncomingFile]) -> list[Source]:
    """Return the files of trees that an imported folder used to have."""
    folders = {folder for file in files if (folder := _folder_of(file.source))}
    here = project.path.resolve().parent
    deleted = []
    for source in project.sources():
        if source.has_trees and source.path and not source.is_gone:
            paths = source.path, os.path.normpath(here / source.way_there)
            was_there = any(folders.intersection(PurePath(path).parents) for path in paths)
            if was_there and not any(map(os.path.exists, paths)):
                deleted.append(source)
    return deleted


class SourceNames:
    """The names and folders of a project's sources, as an import adds one file after another."""

    def __init__(self, sources: Collection[Source]) -> None:
        self._taken = Counter(source.name for source in sources)
        self._folders = Counter(map(_folder_of, sources))

    def give(self, source: Source, earlier: Source | None) -> Source:
        """Give a source a free name, which starts at the folder if its folder was imported."""
        path = PurePath(source.path)
        if folders := [folder for folder in path.parents if self._folders[folder]]:
            name = path.relative_to(min(folders)).as_posix()
            if len(name) > len(source.name) or not source.in_folder:
                source = source._replace(name=name, in_folder=True)
        elif earlier and earlier.name.endswith(f"/{source.name}"):
            source = source._replace(name=earlier.name)
        if earlier:
            self._count(earlier, -1)
        while self._taken[source.name]:
            source = source._replace(name=with_one_more_folder(source))
        self._count(source, 1)
        return source

    def _count(self, source: Source, change: int) -> None:
        self._taken[source.name] += change
        self._folders[_folder_of(source)] += change


def _folder_of(source: Source) -> PurePath | None:
    """Return the folder that a source was imported with, if any."""
    if not source.in_folder or not source.path.endswith(os.sep + os.path.normpath(source.name)):
        return None
    return PurePath(source.path).parents[len(PurePath(source.name).parts) - 1]


def pair_trees(old: Sequence[WholeTree], new: Sequence[WholeTree]) -> OldByNew:
    """Pair trees by words or by ID, or else by similar words between the same neighbours."""
    pairs: OldByNew = {}
    # Equal sentences are told apart by their trees. An ID counts for less than the very same words,
    # since IDs are numbered afresh when a sentence is added.
    for key in str, _without_id, _words, _id:
        _pair_distinct(old, new, key, pairs)
    for exactly in True, False:
        _pair_in_gaps(old, new, pairs, exactly)
    taken = set(pairs.values())
    return pairs | pair_by(
        ((at, _words(tree)) for at, tree in enumerate(old) if at not in taken),
        ((at, _words(tree)) for at, tree in enumerate(new) if at not in pairs),
    )


def _id(tree: WholeTree) -> Hashable:
    return tree.id


def _words(tree: WholeTree) -> Hashable:
    return tuple(tree.words)


def _without_id(tree: WholeTree) -> Hashable:
    return tree.id and tuple(node[:4] for node in tree.nodes if node.label != "ID")


def _pair_distinct(
    old: Sequence[WholeTree],
    new: Sequence[WholeTree],
    key: Callable[[WholeTree], Hashable],
    pairs: OldByNew,
) -> None:
    """Pair the trees that are alone with their key, on both sides."""

    def distinct(trees: Sequence[WholeTree], taken: set[int]) -> list[tuple[int, Hashable]]:
        keys = [key(tree) for tree in trees]
        counts = Counter(keys)
        return [(at, k) for at, k in enumerate(keys) if k and counts[k] == 1 and at not in taken]

    pairs |= pair_by(distinct(old, set(pairs.values())), distinct(new, set(pairs)))


def _pair_in_gaps(
    old: Sequence[WholeTree], new: Sequence[WholeTree], pairs: OldByNew, exactly: bool
) -> None:
    """Look for each new tree among the old ones that follow the partner of the tree before it."""
    taken = set(pairs.values())
    after = -1
    for at, tree in enumerate(new):
        if at not in pairs:
            best = None
            best_likeness = 1.0 if exactly else _LEAST_LIKENESS
            for place in range(after + 1, min(after + 1 + _LOOK_AHEAD, len(old))):
                if place in taken:
                    break
                likeness = SequenceMatcher(None, old[place].words, tree.words).ratio()
                if likeness > best_likeness or (likeness == best_likeness and best is None):
                    best = place
                    best_likeness = likeness
            if best is not None:
                pairs[at] = best
                taken.add(best)
        after = pairs.get(at, after)
