"""Add files to a project, or bring it up to date with them, in one transaction."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import count
from typing import Literal, NamedTuple

from ipp_torch._annotator.project.known_files import exported_ids, is_at, remember_file, ways_to
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import CONFLICTS, Source, SourcePlace, StoredSentence
from ipp_torch._treebank.text.input_warnings import looks_untokenised
from ipp_torch._treebank.text.offsets import as_one_string
from ipp_torch._treebank.trees.matching import pair_by
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._treebank.writing.in_place import OriginalText
from .merge_trees import ConflictSide, MergeOutcome, chosen, merged, without_its_tree
from .pairing import SourceNames, deleted_sources, earlier_versions, pair_trees
from .read_files import IncomingFile, IncomingSentence, read_again

ImportEvent = MergeOutcome | Literal["new", "repeated", "present"]
# For each thing that happened, where: `FILE:LINE`, and the sentence if there is one.
ImportReport = dict[ImportEvent, list[tuple[str, int | None]]]


class _Unplaced(NamedTuple):
    """A sentence of a file, which the project may yet turn out to have."""

    shown_at: str
    entry: IncomingSentence
    is_running_text: bool


def import_files(
    project: Project,
    files: Sequence[IncomingFile],
    adds_repeats: bool,
    prefer: ConflictSide | None = None,
) -> ImportReport:
    """Import files. Without `adds_repeats`, a tree is left out if another has its words."""
    with project.transaction():
        return _Import(project, files, prefer).run(adds_repeats)


class _Import:
    def __init__(
        self, project: Project, files: Sequence[IncomingFile], prefer: ConflictSide | None
    ) -> None:
        self.project = project
        self.files = files
        self.prefer = prefer
        self.report: ImportReport = defaultdict(list)
        self.arrivals = project.arrivals()
        self.words_by_source: dict[int | None, list[Sequence[str]]] = defaultdict(list)
        for _, place, words in self.arrivals:
            self.words_by_source[place.source].append(words)
        sources = project.sources()
        self.names = SourceNames(sources)
        self.new_ids = count(max((source.id for source in sources), default=0) + 1)
        self.placed: set[int] = set()  # the sentences that were found in the files
        self.gone: dict[int, tuple[str, SourcePlace, WholeTree]] = {}
        is_raw = any(file.kind in ("text", "paragraphs") for file in files)
        self.key_of: Callable[[Sequence[str]], Hashable] = _raw_key if is_raw else tuple
        # The sentences of running texts that the project has, perhaps split otherwise, by source.
        self.earlier_text: Counter[tuple[int | None, Hashable]] = Counter()

    def run(self, adds_repeats: bool) -> ImportReport:
        unplaced: list[_Unplaced] = []
        versions = earlier_versions(self.project, self.files, self.arrivals)
        deleted = [x for x in deleted_sources(self.project, self.files) if x not in versions]
        are_as_before = all(map(self._is_as_before, self.files, versions))
        for file, earlier in zip(self.files, versions, strict=True):
            unplaced += self._take_in(file, earlier)
        for source in deleted:
            self._take_in(IncomingFile(source._replace(is_gone=True), source.name, b"", []), source)
        unplaced = self._place_among_strays(unplaced)
        for id, (shown_as, place, base) in self.gone.items():
            sentence = self.project.sentence(id)
            self._store(sentence, *without_its_tree(sentence, base), place, shown_as)
        self._add(unplaced, adds_repeats)
        if are_as_before and "new" not in self.report:  # As when the annotator is started again.
            self.report.pop("present", None)
        return self.report

    def _is_as_before(self, file: IncomingFile, earlier: Source | None) -> bool:
        return earlier is not None and self.project.data_of(earlier) == file.data

    def _take_in(self, file: IncomingFile, earlier: Source | None) -> list[_Unplaced]:
        """Store a file, merge the trees that its earlier version had, and return the others."""
        if earlier and file.kind == "paragraphs":
            stored = self.words_by_source[earlier.id]
            for words in read_again(self.project, earlier, stored, file.language):
                self.earlier_text[earlier.id, self.key_of(words)] += 1
        source = self._put_source(file, earlier)
        entries = [
            IncomingSentence(place._replace(source=source.id), state)
            for place, state in file.entries
        ]
        unplaced = [
            _Unplaced(f"{file.shown_as}:{each.place.line}", each, file.kind == "paragraphs")
            for each in entries
        ]
        if earlier is None or not source.has_trees:
            return unplaced
        sentences = self.project.sentences_of(source.id)
        bases = [OriginalText(each.place.original, earlier.dialect).read() for each in sentences]
        is_a_copy = bool(source.path) and not is_at(self.project, earlier, source.path)
        trees = [each.state.tree for each in entries]
        pairs = pair_trees(_as_expected(sentences, bases, trees), trees)
        for new, old in pairs.items():
            self._merge(sentences[old], bases[old], unplaced[new], is_a_copy)

        # A tree that has gone keeps its place after the one before it, in case it is restored.
        partners = {old: entries[new].place for new, old in pairs.items()}
        offset = entries[0].place.start if entries else 0
        for old, (sentence, base) in enumerate(zip(sentences, bases, strict=True)):
            if old in partners:
                offset = partners[old].stop
            else:
                place = sentence.place._replace(start=offset, stop=offset)
                self.gone[sentence.id] = f"{file.shown_as}:{place.line}", place, base
        return [each for new, each in enumerate(unplaced) if new not in pairs]

    def _put_source(self, file: IncomingFile, earlier: Source | None) -> Source:
        id = earlier.id if earlier else next(self.new_ids)
        source = self.names.give(file.source._replace(id=id, repeats="[]"), earlier)
        if source.path and not source.is_gone:
            source = source._replace(way_there=ways_to(self.project, source.path)[1])
            remember_file(self.project, source.path, file.data)
        self.project.put_source(source, file.data)
        return source

    def _place_among_strays(self, unplaced: list[_Unplaced]) -> list[_Unplaced]:
        """Give trees to sentences that have left a file or never had one, and return the rest."""
        trees = {at: each.entry for at, each in enumerate(unplaced) if each.entry.state.has_tree}
        strays = [
            self.project.sentence(id)
            for id, place, _ in (self.arrivals if trees else ())
            if id not in self.placed and (id in self.gone or place.start == place.stop)
        ]
        # The words of a sentence that was merged away can come back in another.
        strays = [each for each in strays if each.status != "deleted" or each.id in self.gone]
        # Of two sentences with the same words, a file has rather the one that was exported.
        exported = exported_ids(self.project)
        strays.sort(key=lambda each: each.id not in exported)
        first_words = {id: words for id, _, words in self.arrivals}
        pairs = pair_by(
            ((at, each.place.tree_id) for at, each in enumerate(strays) if each.place.tree_id),
            ((at, each.place.tree_id) for at, each in trees.items()),
        )
        for words_of in (lambda s: tuple(s.state.draft.words), lambda s: first_words[s.id]):
            taken = set(pairs.values())
            pairs |= pair_by(
                ((at, words_of(each)) for at, each in enumerate(strays) if at not in taken),
                ((at, tuple(e.state.draft.words)) for at, e in trees.items() if at not in pairs),
            )
        for new, old in pairs.items():
            sentence = strays[old]
            base = None
            if sentence.id in self.gone:
                base = self.gone.pop(sentence.id)[2]
            elif sentence.place.original:
                base = OriginalText(
                    sentence.place.original, sentence.state.tree.dialect_name
                ).read()
            self._merge(sentence, base, unplaced[new], is_a_copy=False)
        return [each for at, each in enumerate(unplaced) if at not in pairs]

    def _merge(
        self, sentence: StoredSentence, base: WholeTree | None, found: _Unplaced, is_a_copy: bool
    ) -> None:
        self.placed.add(sentence.id)
        after, outcome = merged(self.project, sentence, base, found.entry.state.tree, is_a_copy)
        self._store(sentence, after, outcome, found.entry.place, found.shown_at)

    def _store(
        self,
        before: StoredSentence,
        after: StoredSentence,
        outcome: MergeOutcome,
        place: SourcePlace,
        shown_at: str,
    ) -> None:
        after = replace(after, place=place._replace(standing=after.place.standing))
        if after.place != before.place:
            self.project.set_place(after.id, after.place)
        if self.prefer and after.place.standing in CONFLICTS:
            after = chosen(self.project, after, self.prefer)
        has_news = outcome == "changed" and place.original != before.place.original
        has_moved = after.place.standing != before.place.standing
        if after.state is not before.state or has_moved or has_news:
            edit = {"action": "import", "outcome": outcome, "prefer": self.prefer}
            self.project.save(after, edit)
        self.report[outcome].append((shown_at, after.id))

    def _add(self, unplaced: list[_Unplaced], adds_repeats: bool) -> None:
        """Add each sentence of which the project has fewer than the files have.

        Running text is compared with its own file alone, since any chapter may have a "Yes."
        """
        others = [
            (place.source, self.key_of(words))
            for id, place, words in self.arrivals
            if id not in self.placed
        ]
        present: Counter[tuple[int | None, Hashable]] = Counter(others)
        present.update((None, words) for source, words in others if source)
        present |= self.earlier_text
        added: list[tuple[_Unplaced, bool]] = []
        repeats: dict[int | None, list[tuple[int, int]]] = defaultdict(list)
        for each in unplaced:
            source = each.entry.place.source if each.is_running_text else None
            key = source, self.key_of(each.entry.state.draft.words)
            present[key] -= 1
            if present[key] < 0 or (adds_repeats and each.entry.state.has_tree):
                added.append((each, present[key] >= 0))
            else:
                self.report["present"].append((each.shown_at, None))
                if (place := each.entry.place).original:
                    repeats[place.source].append((place.start, place.stop))
        for source, spans in repeats.items():
            self.project.set_repeats(source, spans)
        ids = self.project.add([each.entry for each, _ in added])
        for id, (each, is_repeated) in zip(ids, added, strict=True):
            self.report["new"].append((each.shown_at, id))
            if is_repeated:
                self.report["repeated"].append((each.shown_at, id))


def _raw_key(words: Sequence[str]) -> Hashable:
    """Return what is the same in a raw sentence, whichever tokeniser has split it."""
    return as_one_string(words), looks_untokenised(words)


def _as_expected(
    sentences: Sequence[StoredSentence], bases: Sequence[WholeTree], found: Sequence[WholeTree]
) -> list[WholeTree]:
    """Return the tree that the file is expected to have for each sentence.

    The halves of a split tree have one base, so a file that has the halves is paired by them.
    """
    present = {tuple(tree.words) for tree in found}
    trees = (each.state.tree for each in sentences)
    return [
        ours if ours.words != base.words and tuple(ours.words) in present else base
        for ours, base in zip(trees, bases, strict=True)
    ]
