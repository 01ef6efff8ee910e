import json
from pathlib import Path

import pytest

A = """\
( (S (NP-SBJ (PRP I)) (VP (VBD saw) (NP (NP (NNS men)) (PP (IN with) (NP (NNS hats)))))))
( (S (NP-SBJ-1 (PRP It)) (VP (VBD was) (VP (VBN cut) (NP (-NONE- *-1))))))
( (S (NP-SBJ (PRP We)) (VP (VBD left) (NP-TMP (NN today)))))
( (S (NP-SBJ (PRP They)) (VP (VBD won))))
"""
B = """\
( (S (NP-SBJ (PRP We)) (VP (VBD left) (ADVP-TMP (RB today)))))
( (S (NP (PRP I)) (VP (VBD saw) (NP (NNS men)) (PP (IN with) (NP (NNS hats))))))
( (S (NP-SBJ-7 (PRP It)) (VP (VBD was) (VP (VBN cut) (NP (-NONE- *-7))))))
"""


@pytest.fixture
def sides(run):
    Path("one.mrg").write_text(A)
    Path("other.mrg").write_text(B)
    return "one.mrg", "other.mrg"


def test_a_worked_example(run, sides):
    _, out, err = run("agree", *sides, "--json")
    found = json.loads(out)
    assert sorted((x["kind"], x["a"], x["b"], x["count"]) for x in found.pop("confusions")) == [
        ("function", "NP-SBJ", "NP", 1),
        ("phrase", "NP", "ADVP", 1),
        ("tag", "NN", "RB", 1),
    ]
    assert found == pytest.approx(
        {"sentences": 3, "only_in_a": 1, "only_in_b": 0}
        | {"f1": 2 * 13 / (15 + 14), "unlabelled_f1": 2 * 14 / (15 + 14), "tags": 10 / 11}
        | {"function_tags": 2 * 2 / (4 + 3), "empties": 1, "links": 1}
        | {"exact_match": 1 / 3, "exact_match_whole": 1 / 3}
    )
    assert "one.mrg:4: the other side lacks these words" in err
    assert "| tag       |     NN |    RB |     1 |" in run("agree", *sides).out


def test_its_f1_is_that_of_evaluate(run, data_dir, wsj_test):
    Path("gold").write_text("\n".join(map(str, wsj_test)))
    both = "gold", data_dir / "evalb/berkeley.wsj-test.mrg", "--json"
    assert json.loads(run("agree", *both).out)["f1"] == json.loads(run("evaluate", *both).out)["f1"]


def test_a_project_is_written_once_with_what_is_agreed_accepted(run, sides):
    assert "2 of its 3 sentences have differences" in run("agree", *sides, "-o", "p.db").err
    assert run("export", "p.db", "--full").out == A.splitlines(keepends=True)[1]
    before = Path("p.db").read_bytes()
    assert run("agree", *sides, "-o", "p.db").status == 2
    assert Path("p.db").read_bytes() == before


def test_nothing_in_common_is_bad_input(run, sides, files):
    status, _, err = run("agree", sides[0], files / "test.mrg")
    assert (status, "no sentence has the same words" in err) == (2, True)


def test_a_side_with_no_place_for_lemmas_does_not_differ_in_them(run):
    Path("a").write_text("(S (N dogs) (V bark))")
    Path("b").write_text("(S (N dogs dog) (V bark bark))")
    assert json.loads(run("agree", "a", "b", "--json", "-o", "p.db").out)["exact_match_whole"] == 1
    assert run("export", "p.db", "--full").out == "(S (N dogs dog) (V bark bark))\n"
