"""What the reader cannot read rightly, it says; and a bad tree costs only itself."""

import json
import zipfile

import nltk
import pytest

from ipp_torch import Grammar, InputError, Parser, read_treebank
from ipp_torch._cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """With files made from the keywords."""
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return main(command.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("leaf", "example", "cause"),
    [
        ("(NP *T*-1)", "*T*-1", "words look like empty elements"),
        ("(NP *gap*)", "*gap*", "words look like empty elements"),
        ("(N {COM:blot})", "{COM:blot}", "words look like editors' notes"),
        ("(N [form=cat,n=sg])", "[form=cat,n=sg]", "words look like lists of attributes"),
        ("(N form=cat|n=sg)", "form=cat|n=sg", "words look like lists of attributes"),
        ("(N cats/NNS)", "cats/NNS", "words look like words with their tags"),
        ("(N cats@cat)", "cats@cat", "words look like words with their lemmas"),
        ("(NP_SBJ (N cat))", "NP_SBJ", "phrase labels look like labels with marks"),
        ("(NP[cat] (N cat))", "NP[cat]", "phrase labels look like labels with marks"),
        ("(NP *)", "*", "words look like empty elements"),
        ("(EMPTY e)", "EMPTY", "tags look like those of empty elements"),
        ("(N (ORTHO cat))", "ORTHO", "tags look like attributes"),
    ],
)
def test_annotation_that_passes_for_text_is_shown_once(run, leaf, example, cause):
    text = "(TOP (S (V go)))\n" + f"(TOP (S {leaf} (V go)))\n" * 3
    status, out, err = run("convert a b", a=text, b=text)
    assert (status, out) == (0, text * 2)
    assert err.startswith(f"a:2: 3 of this file's {cause}")
    assert (err.count("\n"), repr(example) in err) == (1, True)


def test_words_that_go_with_metadata_are_counted(run):
    text = "( (IP (V go)) (ID A,1))\n( (META (CODE <h>) (NP (D The) (N End)) (NP *T*)) (ID A,2))\n"
    assert run("convert a", a=text)[2] == (
        "a:2: words inside META, CODE or COMMENT are left out, such as 'The': 2 in this file\n"
    )


def test_an_unknown_root_is_known_by_its_shape_and_that_can_be_overruled(run):
    text = "(Utterance (S (V go)))\n(Utterance (NP (N tea)))\n"
    _, out, err = run("convert a", a=text)
    assert out == text.replace("Utterance", "TOP")
    assert err.startswith("a:1: Utterance is on top of every tree")
    assert run(f"convert a --dialect {err.split()[-1]}")[1].count("(TOP (Utterance") == 2
    assert run("convert a", a=text + "(S (V stay))")[1].count("Utterance") == 2


def test_a_project_keeps_the_conventions_of_its_files(run):
    text = "(S1 (S (NP##n=sg## (N tea)) (NP *T*) (. .-.)))\n"
    assert run("import p.db a.mrg", **{"a.mrg": text})[0] == 0
    assert run("export p.db --all")[1] == "(TOP (S (NP (N tea)) (. .)))\n"
    assert run("export p.db --all --full")[1] == text
    assert run("import p.db a.mrg")[2] == "p.db: 1 sentences, 0 of them new.\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("(S (VP (V 0=Call) (RP 2=up)) (N 1=Jo))", "discontinuous"),
        ("(S (N 1=Jo) (V 2=left))", "discontinuous"),
        ("(S (VP (V 0) (RP 2)) (N 1))\tCall Jo up", "discontinuous"),
        ("(S (NP 나/NP + 는/JX)\n\t(VP 가/VV + ㄴ다/EF))", "word/TAG + word/TAG"),
        ("(S (NP the/DT cat/NN) sat/VBD)", "word/TAG leaves"),
        ("ID=1\n(<T S 0 2> (<L N NN NN tea N>) (<L S VB VB cools S>) )", "CCGbank"),
        ('(Clause\n  :Subj (NP :Head (N :t "tea")))', "CGELBank"),
        ("[S [NP tea] [VP cools]]", "square brackets"),
        ('{"tree": "(S (N tea))"}', "JSON"),
        ("Tea NN (TOP(S(NP*) - -", "CoNLL-2012"),
    ],
)
def test_other_formats_are_refused_by_name(run, text, name):
    status, out, err = run("convert a --skip-bad", a=text)
    assert (status, out, name in err, "--dialect" in err) == (2, "", True, False)


def test_numbers_can_be_words(run):
    assert run("convert a --words", a="(NP (CD 1) (CD 0))\n(X (CD 0))")[1] == "1 0\n0\n"


@pytest.mark.parametrize("leaf", ["(N a b)", "(N a b c)", "(.)", "(N )"])
def test_advice_is_given_only_where_it_helps(run, leaf):
    _, _, err = run("convert a", a=f"( (S (V go) {leaf} (V x) (V y) (V z)) (ID A,1))")
    assert ("--dialect" in err) == (leaf != "(N )")
    assert "--dialect" not in err or run(f"convert a --dialect {err.split()[-1]}")[0] == 0


BAD = ["(S (A bad)", "(S (A bad)))", "(S bad (A bad))", "(S (A ))", "(A bad", "(S (A bad bad))"]
LAYOUTS = {
    "on one line": "(TOP {}) ",
    "unlabelled, on one line": "( {})",
    "after comments with brackets": "# b) and (c\n{}\n",
    "ever more indented": "\n{indent}{}\n",
}


@pytest.mark.parametrize("bad", BAD)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_bad_tree_costs_only_itself(run, bad, layout):
    trees = ["(X (A one))", bad, "(Y (A two))", "(Z (A three))", bad, "(X (A four))"]
    text = "".join(LAYOUTS[layout].format(x, indent=" " * at) for at, x in enumerate(trees))
    status, out, err = run("convert a --skip-bad --words", a=text)
    assert (status, out.split(), err.count("skipped")) == (0, ["one", "two", "three", "four"], 2)


@pytest.mark.parametrize("command", ["convert trees", "import p.db trees"])
def test_a_file_with_no_trees_is_named(run, tmp_path, command):
    (tmp_path / "trees").mkdir()
    files = {"trees/a.mrg": "(S (V go))", "trees/b.mrg": "# to do\n"}
    assert "trees/b.mrg: found no trees in this file" in run(command, **files)[2]


GOLD = [f"(TOP (S (N {word}) (V go)))" for word in ("we", "you", "they")]


@pytest.mark.parametrize(
    ("failure", "flags"),
    [
        *[(each, "") for each in ("(())", "()", "(ROOT ())", "(TOP)", "", "null")],
        ("SENTENCE_SKIPPED_OR_UNPARSABLE", ""),
        ("(TOP (S (N you)", "--skip-bad"),
    ],
)
@pytest.mark.parametrize(
    ("evalb", "recall", "verdict"), [("", 2 / 3, "counts as wrong"), ("--evalb", 1, "is left out")]
)
def test_a_parsers_failure_keeps_its_place(run, failure, flags, evalb, recall, verdict):
    files = {"gold": "\n".join(GOLD), "out": f"{GOLD[0]}\n{failure}\n{GOLD[2]}\n"}
    status, out, err = run(f"evaluate gold out --json {flags} {evalb}", **files)
    found = json.loads(out)
    assert (status, found["sentences"], found["skipped_sentences"]) == (0, 3, 1)
    assert found["recall"] == pytest.approx(recall)
    assert f"out:2: sentence 2 {verdict}" in err


@pytest.mark.parametrize("predicted", [GOLD, GOLD[::2]], ids=["parsed", "left out"])
def test_a_bad_gold_tree_that_is_skipped_shifts_no_other(run, predicted):
    files = {"gold": f"{GOLD[0]}\n(TOP (S (N you)\n{GOLD[2]}", "out": "\n\n".join(predicted)}
    found = json.loads(run("evaluate gold out --json --skip-bad", **files)[1])
    assert (found["sentences"], found["f1"]) == (2, 1)


def test_back_off_trees_are_reported_briefly(run):
    Parser(Grammar.from_trees(map(nltk.Tree.fromstring, GOLD), preset="paper")).save("model")
    status, out, err = run("parse model in", **{"in": "we go\n\n" + "go we go\n" * 5})
    assert (status, out.count("(TOP")) == (0, 6)
    named = [f"in:{line}: the grammar has no parse; this is a back-off tree" for line in (3, 4, 5)]
    assert err.splitlines() == [*named, "In all, 5 sentences got a back-off tree."]


def test_a_corpus_is_read_from_its_zip_archive(run, tmp_path, monkeypatch):
    (tmp_path / "corpora").mkdir()
    monkeypatch.setattr(nltk.data, "path", [str(tmp_path)])
    with zipfile.ZipFile("corpora/treebank.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "combined/b.mrg", "combined/a.mrg", "raw/a", "combined/README":
            archive.writestr(f"treebank/{name}", f"(S (N {name}))\n(S (N bad)\n")
    status, out, err = run("convert nltk:treebank --words")
    assert (status, out) == (0, "combined/a.mrg\ncombined/b.mrg\n")
    assert "treebank.zip/treebank/combined/a.mrg:2: the tree is not closed" in err
    assert run("convert corpora/treebank.zip --words --skip-bad")[1] == out
    assert run("import p.db nltk:treebank")[0] == run("export p.db --full --all -o out")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.mrg", "b.mrg"]
    (tmp_path / "corpora/treebank.zip").write_bytes(b"cut short")
    with pytest.raises(InputError, match="cannot read the archive"):
        read_treebank("nltk:treebank")


def test_the_summary_says_how_files_were_understood(run):
    text = "( (IP-MAT (NP-SBJ *con*) (V fór) (. .-.)) (ID A,1))\n( (IP (V x)\n"
    rows = run("convert a --summary --skip-bad", a=text)[1].splitlines()
    assert {row[:24].strip(): row[24:] for row in rows} == {
        "files": "1",
        "encodings": "utf-8: 1",
        "dialects": "corpussearch+punctuation-lemmas: 1",
        "conventions": "IDs and notes, and 0 and starred words are empty; lemmas on punctuation",
        "trees": "1, the longest of 2 words",
        "words": "2 (2 distinct): fór .",
        "phrase labels": "1 (1 distinct): IP",
        "tags": "2 (2 distinct): V .",
        "tags of only one word": "V (fór): 1, . (.): 1",
        "empty elements": "1 (1 distinct): *con*",
        "also not in bare trees": "function tag: 2, ID or note: 1",
        "left out": "malformed trees: 1",
    }


@pytest.mark.parametrize(
    "tree",
    [
        "(S (N anak-anak) (V membaca) (N buku-buku) (. .))",
        "(S (UH ;-;) (: ---) (, ,) (, ,) (, ,) (. .))",
        "(S (N;PL dogs) (V;PST ran))",
    ],
)
def test_what_only_resembles_annotation_stays(run, tree):
    assert run("convert a", a=f"( {tree})\n" * 3)[1] == f"(TOP {tree})\n" * 3


def test_words_that_only_alliterate_are_no_lemmas(run):
    status, _, err = run("convert a", a="(S (N Sierra Sur) (V sạch sẽ) (A vui vẻ))")
    assert (status, "several words under one tag" in err) == (2, True)


@pytest.mark.parametrize("above", ["( (S1 {}))", "(RootP {})"])
def test_no_root_is_a_phrase(run, above):
    assert run("convert a", a=above.format("(S (V go))"))[1] == "(TOP (S (V go)))\n"


def test_a_bracket_too_many_after_rootless_trees_costs_the_last(run):
    text = "(S (A one)) (S (A two)) (S (A bad)))"
    assert run("convert a --skip-bad --words", a=text)[1] == "one\ntwo\n"


def test_one_discontinuous_tree_is_enough(run):
    text = "(S (V go))\n" * 2 + "(S (VP (V 0=wake) (RP 2=up)) (N 1=him) (-NONE- *))"
    assert "a:3: these are discontinuous" in run("convert a", a=text)[2]


@pytest.mark.parametrize("failure", ["(())", ""])
def test_enrich_keeps_the_line_of_a_failure(run, full_model, failure):
    out = run(f"enrich {full_model} a", a="\n".join([GOLD[0], failure, *GOLD[1:]]))[1]
    assert [bool(line) for line in out.splitlines()] == [True, False, True, True]


def test_a_second_root_stays_with_a_warning(run):
    _, out, err = run("convert a", a="(TOP (S1 (S (V go))))\n")
    assert (out, err) == ("(TOP (S (V go)))\n", "")
    nested = "(TOP (S1 (V go) (S1 (V see))))\n"
    _, out, err = run("convert a", a=nested)
    assert (out, "look like roots, such as 'S1'" in err) == (nested, True)
