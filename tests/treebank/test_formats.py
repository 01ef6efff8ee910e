"""TIGER-XML, the export format, Alpino and CoNLL-2012, against ElementTree and NLTK."""

import gzip
import random
from collections import Counter
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest
from samples import ALPINO, CONLL_2012, EXPORT, TIGER

from ipp_torch import InputError, read_treebank
from ipp_torch._cli.main import main
from ipp_torch._treebank.formats.by_name import FORMATS
from ipp_torch._treebank.formats.graph import ROOT, Graph, Vertex
from ipp_torch._treebank.reading.graphs import to_brackets, to_graph
from ipp_torch._treebank.reading.nltk_trees import format_tree
from ipp_torch._treebank.reading.tree_arrays import parse_tree

GERMAN = (
    "(TOP (S (PROAV Darüber) (VMFIN muß) ($, ,) (NP (PIS jeder)) (VP (VVINF denken)))"
    " ($-LRB- -LRB-))"
)


@pytest.fixture
def convert(tmp_path, capsys):
    def convert(text, *flags):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
        assert main(["convert", str(tmp_path / "file"), *flags]) == 0
        return capsys.readouterr().out

    return convert


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (EXPORT, GERMAN),
        (EXPORT.replace("\t", "  ").replace("\n", "\r\n"), GERMAN),
        (
            EXPORT.replace("NP", "NP=PER").replace("jeder\t", "#1000\t"),
            GERMAN.replace("jeder", "#1000"),
        ),
        (
            f"a 0 0 Uh XX * -\n\n{CONLL_2012}",
            "(TOP (XX Uh))\n(TOP (S (NP (PRP We)) (VP (VBD left) (-LRB- -LRB-))))",
        ),
        (TIGER, GERMAN),
        (TIGER.replace("\n", ""), GERMAN),
        (gzip.compress(TIGER.replace("UTF-8", "ISO-8859-1").encode("latin-1")), GERMAN),
        (TIGER.replace("UTF-8", "UTF-16").encode("utf-16"), GERMAN),
        (
            ALPINO,
            "(TOP (smain (noun Zij) (verb wil) (noun thee) (adv nu) (inf (verb drinken))) (-- .))",
        ),
        (CONLL_2012, "(TOP (S (NP (PRP We)) (VP (VBD left) (-LRB- -LRB-))))"),
    ],
)
def test_the_bare_tree_whatever_the_file_is_called(convert, text, expected):
    assert convert(text) == f"{expected}\n"


def test_the_moves_are_counted_and_edges_are_function_tags(convert, caplog):
    assert "(NP-SB (PIS jeder)) (VP-OC " in convert(TIGER, "--keep-function-tags")
    assert "branches cross in 1 of the trees; bare trees move 2 nodes" in caplog.text
    assert len(convert(ALPINO + ALPINO).splitlines()) == 2


def facts(xml):
    """Each node's words, label, attributes, and edges to its parents."""
    found = Counter()
    for sentence in ElementTree.fromstring(xml).iter("s"):
        nodes = {x.get("id"): x for x in sentence.iter() if x.tag in ("t", "nt")}
        words = list(sentence.iter("t"))

        def name(node, nodes=nodes, words=words):
            below = [name(nodes[x.get("idref")])[1] for x in node.findall("edge")]
            own = frozenset([words.index(node)]) if node.tag == "t" else frozenset().union(*below)
            return node.get("cat") or node.get("word"), own

        for node in nodes.values():
            values = {x for x in node.items() if x[0] != "id" and x[1] != "--"}
            edges = {(x.tag, x.get("label"), name(nodes[x.get("idref")])) for x in node}
            found[sentence.get("id"), name(node), frozenset(values), frozenset(edges)] += 1
    return found


def test_tiger_goes_to_export_and_back(convert):
    assert convert(TIGER, "--to", "export") == EXPORT
    assert facts(convert(EXPORT, "--to", "tiger")) == facts(TIGER)


def test_real_files(convert, data_dir, caplog):
    smultron, negra, ontonotes = (
        (data_dir / "formats" / name).read_text("utf-8")
        for name in ("smultron_de_banana.xml", "negra-sample.export", "ontonotes-sample.gold_conll")
    )
    for text, trees, words in (smultron, 86, 1906), (negra, 10, 201), (ontonotes, 4, 44):
        lines = convert(text, "--words").splitlines()
        assert (len(lines), sum(len(line.split(" ")) for line in lines)) == (trees, words)
    assert "cross in 56 of" in caplog.text
    assert facts(convert(convert(smultron, "--to", "export"), "--to", "tiger")) == facts(smultron)
    assert facts(convert(smultron, "--to", "tiger")) == facts(smultron)
    assert convert(negra, "--to", "export").split() == negra.split()


def test_alpino_has_the_words_of_its_sentences(data_dir, tmp_path, caplog):
    with ZipFile(data_dir / "nltk_data/corpora/alpino.zip").open("alpino/alpino.xml") as file:
        start = file.read(1_500_000)
    (tmp_path / "a").write_bytes(xml := start[: start.rindex(b"<alpino_ds")] + b"</alpino>")
    texts = [each.text for each in ElementTree.fromstring(xml).iter("sentence")]
    expected = [text.replace("(", "-LRB-").replace(")", "-RRB-").split() for text in texts]
    assert [tree.leaves() for tree in read_treebank(tmp_path / "a")] == expected


def random_graph(seed):
    chance = random.Random(seed)
    odd = ["a", "(", "-LRB-", "a b", "#500", "%%", "<&\"'", "--", "x-1", "[k=v]", "*T*", "ID", "é"]
    length, phrases = chance.randint(1, 9), chance.randint(0, 6)

    def parent(at):
        return chance.choice([ROOT, *list(range(max(at + 1, length), length + phrases)) * 3])

    vertices = [
        Vertex(
            chance.choice(["NP", "R-SIMPX", "$(", "TOP", "$[", "--", "ID", "NX=ORG"]),
            *([chance.choice(odd), chance.choice(odd[:7])] if at < length else [None, ""]),
            chance.choice(["", "HD", "ON-MOD", "-", "1"]),
            parent(at),
            [("SB", parent(at))] * (chance.random() < 0.2),
            {"morph": chance.choice(odd[:7])} if chance.random() < 0.3 else {},
        )
        for at in range(length + phrases)
    ]
    return Graph(vertices, "s1", {"root": "VROOT"})


def shape(graph):
    words = dict(enumerate(map(tuple, graph.words_below())))

    def name(at):
        return at if at == ROOT else (graph.vertices[at].label, words[at])

    return Counter(
        (
            name(at),
            x.word,
            x.lemma,
            x.edge,
            name(x.parent),
            x.attributes.get("morph"),
            *((edge, name(parent)) for edge, parent in x.secondary),
        )
        for at, x in enumerate(graph.vertices)
    )


@pytest.mark.parametrize("format", ["export", "tiger"])
def test_any_graph_comes_back_from_its_brackets_and_its_file(format):
    for graph in map(random_graph, range(300)):
        tree = parse_tree(to_brackets(graph, 1)[0], format)
        assert len(tree.words) == graph.length
        assert shape(to_graph(tree, left_out := Counter())) == shape(graph), str(tree)
        assert not +left_out
        (record,) = FORMATS[format].read(FORMATS[format].write([graph], ""))
        assert shape(record.graph()) == shape(graph)


def test_brackets_become_graphs_and_what_has_no_place_is_counted(convert, caplog):
    tree = "( (S (NP-SBJ-1 (PRP We)) (VP (VBD left) (NP (-NONE- *-1)))))"
    assert convert(convert(tree, "--to", "tiger"), "--keep-function-tags") == convert(
        tree, "--keep-function-tags"
    )
    assert "no place for empty elements: 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXPORT.replace("HD\t502", "HD\t509"), "4: the sentence has no phrase #509"),
        (EXPORT.replace("\tHD\t502", ""), "4: expected a word"),
        (EXPORT.replace("#EOS 1", ""), "2: the sentence does not end"),
        (EXPORT.replace("S\t--\t--\t0", "S\t--\t--\t500"), "2: a phrase contains itself"),
        (TIGER.replace('idref="s1_4"', 'idref="s1_9"'), "15: the sentence has no node s1_9"),
        (TIGER.replace('idref="s1_4"', 'idref="s1_5"'), "15: s1_5 has more than one parent"),
        (TIGER.replace(' word="muß"', ""), "3: word 2 of the sentence is empty"),
        (ALPINO.replace('index="1" rel="su"/>', 'index="2" rel="su"/>'), "8: no word or phrase"),
        (CONLL_2012.replace("*)))", "*))"), "2: the tree is not closed"),
        (CONLL_2012.replace("(VP*", "VP"), "3: expected a document"),
    ],
)
def test_a_bad_sentence_is_named_and_can_be_skipped(text, message, tmp_path, caplog):
    (bad := tmp_path / "bad").write_text(text, "utf-8")
    (good := tmp_path / "good").write_text(EXPORT, "utf-8")
    with pytest.raises(InputError, match=f"bad:{message}"):
        read_treebank(bad)
    assert list(map(format_tree, read_treebank(bad, good, skip_bad=True))) == [GERMAN]
    assert f"bad:{message}" in caplog.text


@pytest.mark.parametrize(
    ("start", "word", "message"),
    [
        ('<!DOCTYPE corpus [<!ENTITY a "aa">]>', "&a;", "2: the file declares the entity a"),
        ('<!DOCTYPE corpus SYSTEM "tiger.dtd">', "&szlig;", "6: &szlig; is an entity"),
        ("", "<", "6: this is not well-formed XML"),
    ],
)
def test_no_entity_is_expanded_or_dropped(start, word, message, tmp_path):
    (tmp_path / "a").write_text(TIGER.replace("<corpus", f"{start}<corpus").replace("muß", word))
    with pytest.raises(InputError, match=f"a:{message}"):
        read_treebank(tmp_path / "a", skip_bad=True)


@pytest.mark.parametrize("text", [EXPORT, TIGER, ALPINO, CONLL_2012], ids=range(4))
def test_damage_gives_trees_or_a_clear_error(text, tmp_path):
    chance, outcomes = random.Random(0), Counter()
    for _ in range(150):
        at, other = chance.randrange(len(text)), chance.randrange(len(text))
        damaged = (
            text[:at] + text[other:][: chance.randint(0, 9)] + text[at + chance.randint(0, 9) :]
        )
        (tmp_path / "a").write_text(damaged, "utf-8")
        try:
            outcomes[bool(read_treebank(tmp_path / "a")[0].leaves())] += 1
        except InputError as error:
            outcomes[str(error).startswith(f"{tmp_path}/a:") and "refused"] += 1
    assert outcomes.keys() == {True, "refused"}


@pytest.mark.parametrize(
    "comment", ["%% sehr sehr ADV -- MO 502", "%%sehr\tsehr\tADV\t--\tMO\t502"]
)
def test_a_row_that_is_commented_out_is_no_word(convert, comment):
    text = EXPORT.replace("jeder\t", f"{comment}\njeder\t", 1).replace("#EOS 1", "#EOS")
    assert convert(text) == f"{GERMAN}\n"


@pytest.mark.parametrize(
    ("text", "mark", "filler"),
    [
        (TIGER, "<body>", "<meta/>\n"),
        (TIGER.replace("\n", ""), "<body>", "<meta/>" * 10),
        (ALPINO, "<alpino_ds", "<!-- a remark -->\n"),
        (EXPORT, "#FORMAT", "%% a remark\n"),
        (CONLL_2012, "#begin", "# a remark\n"),
    ],
    ids=range(5),
)
def test_a_format_is_recognised_after_a_head_of_any_length(convert, text, mark, filler):
    assert convert(text.replace(mark, filler * 3000 + mark)) == convert(text)


def test_a_control_character_is_not_replaced_for_xml(tmp_path, convert, capsys):
    text = "(S (N ok))\n(S (N bell\x07))\n"
    assert "bell\x07\t" in convert(text, "--to", "export")
    assert main(["convert", str(tmp_path / "file"), "--to", "tiger"]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "file:2: 'bell\\x07' has the control character U+0007" in err


def test_secondary_edges_that_stand_in_their_parents_keep_their_direction(convert):
    edge = '<secedge label="SB" idref="s1_{}"/>'
    first = TIGER.replace(edge.format(500), "").replace('"VP">', f'"VP">{edge.format(501)}')
    sentence = first[first.index("<s ") : first.index("</body>")]
    second = sentence.replace(edge.format(501), edge.format(4)).replace("s1", "s2")
    text = first.replace("</body>", f"{second}</body>")
    exported = convert(text, "--to", "export")
    assert exported.startswith(EXPORT)
    assert "jeder\tjeder\tPIS\tNom\tNK\t501\tSB\t500\n" in exported.removeprefix(EXPORT)
    assert facts(convert(text, "--to", "tiger")) == facts(text)
    assert convert(first, "--to", "export") == EXPORT


def test_a_subcorpus_in_another_file_is_read_once_or_named(tmp_path, caplog):
    (folder := tmp_path / "corpus").mkdir()
    sentence = TIGER[TIGER.index("<s ") : TIGER.index("</body>")].replace("jeder", "man")
    for path in folder / "more.xml", tmp_path / "outside.xml":
        path.write_text(f'<subcorpus name="m">{sentence}</subcorpus>', "utf-8")
    links = [f'<subcorpus name="m" external="file:{x}.xml"/>' for x in ("more", "../outside", "no")]
    (folder / "all.xml").write_text(TIGER.replace("<body>", f"<body>{''.join(links)}"), "utf-8")
    for source in folder / "all.xml", folder:
        assert [tree.leaves()[3] for tree in read_treebank(source)] == ["jeder", "man"]
    assert "all.xml:2: the subcorpus no.xml is missing" in caplog.text
    assert "all.xml:2: the subcorpus ../outside.xml is missing" in caplog.text
    assert main(["import", str(tmp_path / "db"), str(folder / "all.xml")]) == 0
    assert "2 sentences" in caplog.text
    (rule := tmp_path / "rule").write_text("/^NP/=n\n\nrelabel n DP\n")
    assert main(["rewrite", str(rule), str(folder / "all.xml"), "-o", str(tmp_path / "o")]) == 0
    assert [tree[0][3].label() for tree in read_treebank(tmp_path / "o")] == ["DP", "DP"]


HYPHENATED = EXPORT.replace("\tNP\t--\tSB", "\tEN-ADD\t--\tOA-MOD")


@pytest.mark.parametrize("pattern", ["EN-ADD-OA-MOD-2", "/^EN-ADD/", "/OA-MOD/"])
def test_a_pattern_sees_the_hyphens_that_the_file_has(tmp_path, capsys, pattern):
    (tmp_path / "a").write_text(HYPHENATED, "utf-8")
    assert main(["search", pattern, str(tmp_path / "a")]) == 0
    assert "(EN-ADD-OA-MOD-2 (PIS-NK jeder))" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("label", "columns"),
    [
        ("C-X", "C-X\t--\tOA-MOD"),
        ("NX", "NX\t--\tOA-MOD"),
        ("C-X-HD", "C-X\t--\tHD"),
        ("/ADD/X/", "EN-X\t--\tOA-MOD"),
        ("/OA/ON/", "EN-ADD\t--\tON-MOD"),
    ],
)
def test_a_rule_changes_a_category_or_an_edge_and_keeps_the_other(tmp_path, label, columns):
    (tmp_path / "a").write_text(HYPHENATED, "utf-8")
    (tmp_path / "rule").write_text(f"/^EN-ADD-OA/=n\n\nrelabel n {label}\n")
    paths = [str(tmp_path / name) for name in ("rule", "a", "out")]
    assert main(["rewrite", *paths[:2], "-o", paths[2]]) == 0
    expected = HYPHENATED.replace("EN-ADD\t--\tOA-MOD", columns)
    assert (tmp_path / "out" / "a").read_text("utf-8") == expected
