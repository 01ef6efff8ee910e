"""Write trees in another notation than the brackets that they are held in."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.by_name import FORMATS, dialect_named
from ipp_torch._treebank.formats.graph import Graph, GraphFormat
from ipp_torch._treebank.formats.xml_stream import check_characters
from ipp_torch._treebank.patterns.dependencies import DependencyFinder
from ipp_torch._treebank.patterns.heads import HeadRules
from ipp_torch._treebank.reading.graphs import to_graph
from ipp_torch._treebank.reading.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.spelling import escape_token, unescape_token
from ipp_torch._treebank.trees.whole import MAX_DEPTH, TOO_DEEP, WholeTree, plain_tree


def converted(sources: Sequence[str], options: ReadingOptions, name: str) -> Iterable[str]:
    """Return the lines of one file. A single source in that format keeps its header and manner."""
    if name == "binarised":
        return [_binarised(tree, place) for tree, place in read_whole(sources, options)]
    format = FORMATS[name]
    files: list[TreeFile] = []
    graphs = graphs_to_write(read_whole(sources, options, files.append), format, name)
    header = ""
    if len(files) == 1 and files[0].dialect.partition("+")[0] == name:
        format = dialect_named(files[0].dialect).format or format
        if sentence := next(format.read(files[0].lines()), None):
            header = "\n".join(islice(files[0].lines(), sentence.first.line - 1))
    assert format.write
    return format.write(graphs, header)


def graphs_to_write(
    trees: Iterable[tuple[WholeTree, str]], format: GraphFormat, name: str
) -> list[Graph]:
    """Convert trees, each with its place, and warn of what the format has no room for."""
    graphs = []
    left_out = Counter[str]()
    for tree, place in trees:
        graphs.append(to_graph(tree, left_out))
        if format.is_xml:
            check_characters(graphs[-1], place)
    if counts := ", ".join(f"{kind}: {count:,}" for kind, count in (+left_out).items()):
        logger.warning("%s: this format has no place for %s", name, counts)
    return graphs


def as_conllu(trees: Iterable[WholeTree], rules: HeadRules | None) -> list[str]:
    """Return each tree as a sentence of CoNLL-U, with the heads that the rules give its words."""
    finder = DependencyFinder(rules)
    sentences = []
    for number, tree in enumerate(trees, 1):
        sentences.append(_conllu_sentence(number, tree, finder.heads(tree.root, tree.constituents)))
    finder.report_missing_rules()
    return sentences


def _conllu_sentence(number: int, tree: WholeTree, heads: Sequence[int]) -> str:
    forms = list(map(_conllu_field, tree.words))
    lines = [f"# sent_id = {number}", f"# text = {' '.join(forms)}"]
    tags = [at for at, node in enumerate(tree.nodes) if node.kind == "tag"]
    for word, (at, form, head) in enumerate(zip(tags, forms, heads, strict=True), 1):
        lemma = _conllu_field(tree.lemma(at))
        tag = tree.nodes[at].bare or "_"
        relation = "dep" if head else "root"
        lines.append(f"{word}\t{form}\t{lemma}\t_\t{tag}\t_\t{head}\t{relation}\t_\t_")
    return "\n".join(lines) + "\n"


def _conllu_field(token: str) -> str:
    """Spell a word or a lemma as text. Some readers would take two spaces for a new column."""
    return " ".join(unescape_token(token).split()) or "_"


def _binarised(whole: WholeTree, place: str) -> str:
    """Write a bare tree right-factored, as NLTK does. Its function fails on deep trees."""
    tree = plain_tree(whole.root, list(map(escape_token, whole.words)), whole.constituents)

    def written(number: int, depth: int) -> str:
        node = tree.nodes[number]
        if node.is_leaf:
            return f"({node.label} {node.text})"
        children = tree.children(number)
        labels = [tree.nodes[child].label for child in children]
        added = max(len(children) - 2, 0)
        if depth + added >= MAX_DEPTH:
            raise InputError(f"{place}: once it is binarised, {TOO_DEEP}")
        pieces = [f"({node.label}"]
        for at, child in enumerate(children):
            if 0 < at <= added:
                pieces.append(f"({node.label}|<{'-'.join(labels[at:])}>")
            pieces.append(written(child, depth + min(at, added) + 1))
        return " ".join(pieces) + ")" * (added + 1)

    return written(0, 0)
