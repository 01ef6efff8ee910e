import json
import re
from pathlib import Path

import pytest
from nltk import ParentedTree, Tree, tgrep
from nltk.corpus import BracketParseCorpusReader
from samples import ICEPAHC, PENN

import ipp_torch as ipp

PATTERNS = [
    "NP < PP",
    "/^NP/ < (/^PP/ < (IN < of)) !> VP",
    "S !> __",
    "VP <1 MD | <- SBAR",
    "-NONE- < /T/",
    'NP <, "PRP$"',
    "the",
    "i@/^mr/",
    "@ V VP; S < (@V=v < VBD) : =v < NP",
    "@ V /^VB/; VP < @V < ADVP",
    "NN . (IN .. CD) ; SINV",
    "N(1,0)",
    "NP [< JJ | < CD] ![$.. VP]",
]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_matches_are_those_of_nltk(run, data_dir, pattern):
    folder = data_dir / "nltk_data/corpora/treebank/combined"
    reader = BracketParseCorpusReader(str(folder), r"wsj_000\d.mrg")
    trees = [ParentedTree.convert(tree) for tree in reader.parsed_sents()]
    theirs = [
        (number, list(position))
        for number, positions in enumerate(tgrep.tgrep_positions(pattern, trees), 1)
        for position in positions
    ]
    lines = run(
        "search", "--tgrep", "--json", "--", pattern, folder / "wsj_000?.mrg"
    ).out.splitlines()
    assert theirs
    assert [(each["sentence"], each["position"]) for each in map(json.loads, lines)] == theirs


@pytest.mark.parametrize(
    ("pattern", "flags", "matches"),
    [
        ("S > __", [], 1),
        ("S > __", ["--tgrep"], 0),
        ("tgrep: S > __", [], 0),
    ],
)
def test_a_pattern_is_tregex_unless_it_says_otherwise(run, pattern, flags, matches):
    """Only Tregex sees the root."""
    Path("a.mrg").write_text("( (S (N a) (V b)))")
    status, out, err = run("search", pattern, "a.mrg", *flags)
    assert (status, len(out.splitlines()), err) == (0, matches, "")


@pytest.mark.parametrize(("pattern", "matches"), [("S > __", 1), ("tgrep: S > __", 0)])
def test_a_rule_a_check_and_python_read_a_pattern_as_search_does(run, pattern, matches):
    text = "( (S (N a) (V b)))"
    Path("a.mrg").write_text(text)
    Path("script").write_text(f"{pattern}\n\nrelabel match X")
    Path("never").write_text(pattern)
    assert run("rewrite", "script", "a.mrg").out.count("(X") == matches
    assert run("check", "a.mrg", "--forbid", "never").out.count("is forbidden") == matches
    assert len(ipp.search(pattern, [Tree.fromstring(text)])) == matches


def test_in_a_project_search_sees_the_sentences_that_a_rule_changes(run):
    Path("a.mrg").write_text(PENN)
    Path("a.txt").write_text("It has no tree yet .")
    Path("script").write_text("/^NP-SBJ/\n\nrelabel match X")
    for source in "a.mrg", "a.txt":
        run("import", "p.db", source)
    found = re.findall(r"sentence \d+", run("search", "/^NP-SBJ/", "p.db").out)
    changed = re.findall(r"sentence \d+", run("rewrite", "script", "p.db").out)
    assert sorted(set(found)) == changed == ["sentence 1", "sentence 2", "sentence 3"]
    assert (
        run("search", "--words", "yet", "p.db").out == "p.db, sentence 4: It has no tree [yet] .\n"
    )


def test_the_rules_for_english_give_no_head_to_a_spanish_phrase(run):
    Path("a.mrg").write_text("(S (sn (espec.ms (da0ms0 El)) (grup.nom.ms (ncms000 gato))))")
    status, out, err = run("search", "__ ># sn", "a.mrg")
    assert (status, out) == (2, "")
    assert "know no head of (sn espec.ms grup.nom.ms)" in err


def test_one_projects_head_rules_are_not_used_on_another(run):
    Path("a.mrg").write_text("(S (NP (N a)) (VP (V b)))")
    Path("heads").write_text("S left NP")
    run("import", "a.db", "a.mrg", "--heads", "heads")
    run("import", "b.db", "a.mrg")
    assert len(run("search", "NP > S", "a.db", "b.db").out.splitlines()) == 2
    assert "different head rules" in run("search", "NP ># S", "a.db", "b.db").err
    assert run("search", "NP ># S", "a.db", "b.db", "--heads", "heads").out.count("(NP") == 2


def test_a_table_gives_the_heads(run):
    Path("a.mrg").write_text("(S (NP (N a)) (VP (V b)) (. .))")
    Path("heads").write_text("# Subjects\nS|SQ rightdis NP X\n")
    assert run("search", "@VP ># S", "a.mrg").out
    assert run("search", "@NP ># S", "a.mrg", "--heads", "heads").out
    assert "a.mrg:1: expected a label" in run("search", "S", "a.mrg", "--heads", "a.mrg").err


def test_a_match_has_its_place_and_its_brackets(run):
    Path("a.mrg").write_text(PENN)
    assert run("search", "/^NP/\xa0< -NONE-", "a.mrg").out.splitlines() == [
        "a.mrg:3: (NP (-NONE- *-1))",
        "a.mrg:11: (NP (-NONE- *T*-1))",
    ]
    match = json.loads(run("search", "PP-MNR", "a.mrg", "--json").out)
    assert (match["sentence"], match["label"], match["start"], match["end"]) == (1, "PP-MNR", 4, 8)


def test_words_are_found_in_any_case_and_without_their_lemmas(run):
    Path("a.psd").write_text(ICEPAHC, encoding="utf-8")
    assert run("search", "--words", "FÓR til", "a.psd").out == "a.psd:14: og [fór til] bæjar .\n"
    assert run("search", "--words", "fara", "a.psd").out == ""


def test_words_may_be_typed_as_raw_text(run):
    Path("a.mrg").write_text("(S (N She) (V did) (R n't) (V go))\n(S (N He) (V didn't))")
    found = run("search", "--words", "didn't", "a.mrg").out
    assert found == "a.mrg:1: She [did n't] go\na.mrg:2: He [didn't]\n"


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("NP < (PP", "column 9: expected a relation or ')'"),
        ("NP < A B", "column 8: expected a relation; put a label with punctuation in quotes"),
        ("", "column 1: expected a label"),
        ("NP < /(/", "column 6: the regular expression cannot be used"),
        ("tgrep: NP <>< VP", "column 11: there is no relation <><"),
        ("tgrep: NP < @X", "the macro X is not defined"),
        ("tgrep: @ A @A; @A", "nested more than"),
        ("NP < =x", "column 6: no node before this has the name x"),
        ("/a/#1%i", "has no group 1"),
        ("(" * 300 + "NP" + ")" * 300, "nested more than"),
        ("/((a{1000}){1000}){20}/", "column 1: it is over the limit of 100,000 characters"),
    ],
)
def test_a_bad_pattern_gets_one_message(run, pattern, cause):
    Path("a.mrg").write_text(PENN)
    status, out, err = run("search", pattern, "a.mrg")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_json_has_the_named_nodes_of_each_match(run):
    Path("a.mrg").write_text("( (S (NP (J big) (J old) (N cats)) (VP (V eat) (NP (N fish)))))")
    out = run("search", "NP=all < (N < __=word) ?< J=adjective !< D=never", "a.mrg", "--json").out
    first, second = (json.loads(line)["names"] for line in out.splitlines())
    assert first["adjective"] == {
        "label": "J",
        "start": 0,
        "end": 1,
        "position": [0, 0],
        "text": "(J big)",
    }
    assert (first["word"]["label"], first["word"]["position"]) == ("cats", [0, 2, 0])
    texts = {name: node["text"] for name, node in second.items()}
    assert texts == {"all": "(NP (N fish))", "word": "(N fish)"}


@pytest.mark.parametrize(
    ("pattern", "names"),
    [("NP", None), ("/(N)P/#1%x", None), ("NP ?< J=j", []), ("/(N)P/#1%x > S=above", ["above"])],
)
def test_only_nodes_count_as_named(run, pattern, names):
    Path("a.mrg").write_text("(S (NP (N cats)) (VP (V eat)))")
    match = json.loads(run("search", pattern, "a.mrg", "--json").out)
    assert (list(match["names"]) if "names" in match else None) == names
