"""From bare trees to whole ones, in each treebank's own conventions."""

import json
import random
import re
from types import SimpleNamespace

import pytest
import torch
from nltk import Tree
from samples import CESS, ICEPAHC, ONE_A_LINE, PENN, SINICA

import ipp_torch as ipp
from ipp_torch._cli.main import main
from ipp_torch._learning.decoration_training import DecorationLearner, simulate_decorating
from ipp_torch._models import model_file
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._treebank.reading.nltk_trees import format_tree, from_nltk
from ipp_torch._treebank.reading.tree_arrays import parse_tree

PASSIVE = (
    "(TOP (S (NP{} (DT The) (NN bread)) (VP (VBD was) (VP (VBN cut){} (PP{} (IN with)"
    " (NP (DT a) (JJ sharp) (NN knife))))) (. .)))"
)
BARE, WHOLE = PASSIVE.format("", "", ""), PASSIVE.format("-SBJ-1", " (NP (-NONE- *-1))", "-MNR")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, to=None, status=0):
        assert main(list(map(str, arguments))) == status
        out, run.err = capsys.readouterr()
        if to:
            (tmp_path / to).write_text(out, encoding="utf-8")
        return out

    return run


@pytest.mark.parametrize(
    ("treebank", "spelt"),
    [
        (PENN, ["(WHNP-1 (-NONE- 0))", "(NP (-NONE- *T*-1))", "(NP-TMP "]),
        (ONE_A_LINE, ["(NP-SBJ-1 (NNS Cells))", "(NP-1 (-NONE- *))"]),
        (ICEPAHC, ["( (IP-MAT ", "(WNP-1 0)", "(NP-SBJ *T*-1)", "(NP-SBJ *con*)"]),
        (CESS, ["(sn.e-SUJ *0*)", "(sn-CD "]),
    ],
    ids=["penn", "craft", "icepahc", "cess"],
)
def test_a_treebank_is_given_back_what_convert_took(run, tmp_path, treebank, spelt):
    (tmp_path / "gold").write_text(treebank * 10, encoding="utf-8")
    run("train", "gold", "-o", "model", "--full", "--preset", "paper")
    bare = run("convert", "gold", to="bare")
    whole = run("enrich", "model", "bare", to="whole")
    assert [each for each in spelt if each not in whole] == []
    assert run("convert", "whole") == bare
    assert run("enrich", "model", "whole") == whole
    scores = json.loads(run("evaluate", "gold", "whole", "--full", "--json"))
    assert [scores[key] for key in ("f1", "function_tags", "empties", "links")] == [1] * 4
    run("convert", "gold", "--words", to="words")
    assert run("parse", "model", "words", "--full") == whole


def test_sinicas_roles_are_proposed_for_tags_too(tmp_path):
    (tmp_path / "gold").write_text(SINICA * 10, encoding="utf-8")
    gold, enricher = from_nltk(ipp.read_treebank(tmp_path / "gold", full=True)), Enricher()
    enricher.learn(gold)
    bare = parse_tree(re.sub(r"\w+:", "", str(gold[0])), "sinica")
    assert str(enricher.enrich([bare])[0]) == str(gold[0]) != str(bare)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (("-A", "", "-B"), ("-A-1", " (NP (-NONE- *-1))", "-B")),
        (("", " (X (-NONE- *?*))", ""), ("-SBJ", " (X (-NONE- *?*))", "-MNR")),
        (("", " (NP (-NONE- *-4))", "-4"), ("-SBJ", " (NP (-NONE- *-4))", "-MNR-4")),
        (("", " (NP (-NONE- *))", ""), ("-SBJ-1", " (NP (-NONE- *-1))", "-MNR")),
        (("-3", "", ""), ("-SBJ-3", " (NP (-NONE- *-3))", "-MNR")),
        (("", " (NP (-NONE- *-3))", ""), ("-SBJ-3", " (NP (-NONE- *-3))", "-MNR")),
    ],
)
def test_what_is_decorated_stays_and_a_dangling_index_is_used(full_model, given, expected):
    (found,) = ipp.Parser.load(full_model).enrich([Tree.fromstring(PASSIVE.format(*given))])
    assert format_tree(found) == PASSIVE.format(*expected)


def test_an_index_that_cannot_be_mended_is_reported_and_not_used_again(run, full_model, tmp_path):
    (tmp_path / "in").write_text(f"{BARE}\n{PASSIVE.format('', '', '-1')}\n")
    second = PASSIVE.format("-SBJ-2", " (NP (-NONE- *-2))", "-MNR-1")
    assert run("enrich", full_model, "in") == f"{WHOLE}\n{second}\n"
    assert run.err == "in:2: the tree came with the index 1, which leads nowhere; it stays\n"


def test_probabilities_come_with_each_addition(run, full_model, tmp_path):
    (tmp_path / "in").write_text(BARE)
    (tmp_path / "words").write_text("The bread was cut with a sharp knife .\n\n")
    record = json.loads(run("enrich", full_model, "in", "--json"))
    assert [tuple(each.values())[:4] for each in record["decorations"]] == [
        ("functions", "NP-SBJ-1", 0, 2),
        ("functions", "PP-MNR", 4, 8),
        ("empties", "(NP (-NONE- *-1))", 4, 4),
        ("link", "*-1", 4, 4),
    ]
    assert all(0.5 < each["probability"] < 1 for each in record["decorations"])
    out = run("parse", full_model, "words", "--full", "--confidence")
    parsed, blank = map(json.loads, out.splitlines())
    assert parsed == parsed | record
    assert (blank["tree"], blank["decorations"]) == (None, [])
    found = ipp.Parser.load(full_model).decorations([Tree.fromstring(BARE)])
    assert found == [record["decorations"]]


def test_python_keeps_odd_words_and_the_callers_tree(full_model):
    parser, tree = ipp.Parser.load(full_model), Tree.fromstring(BARE)
    assert parser.parse([tree.leaves()], full=True) == [Tree.fromstring(WHOLE)]
    tree[0, 0, 1, 0], tree[0, 2, 0] = "rye bread", ")"
    before = tree.copy(deep=True)
    (whole,) = parser.enrich([tree])
    assert [word for word in whole.leaves() if word != "*-1"] == tree.leaves()
    assert tree == before
    assert parser.enrich([]) == parser.decorations([]) == []
    with pytest.raises(ipp.InputError, match="expected a list of trees"):
        parser.enrich(["(S (N a))"])


def test_simulate_counts_the_edits_and_can_learn_on_the_way(run, full_model, tmp_path):
    (tmp_path / "gold").write_text(f"{WHOLE.replace('MNR', 'NEW')}\n" * 8)
    fixed, online = (
        json.loads(run("simulate", full_model, "gold", "--full", "--json", *more))
        for more in ([], ["--online"])
    )
    assert (fixed["decoration_edits"], fixed["decoration_edits_by_hand"]) == (8, 8 * 4)
    assert 1 <= online["decoration_edits"] < 4


def test_going_on_keeps_the_enricher_and_with_full_teaches_it(full_model, tmp_path):
    start, new = ipp.Parser.load(full_model), Tree.fromstring(WHOLE.replace("MNR", "NEW"))
    bare = [Tree.fromstring(BARE)]
    taught = ipp.train([new] * 10, start=start, full=True)
    taught.save(tmp_path / "model")
    assert taught.enrich(bare) == [new]
    assert ipp.Parser.load(tmp_path / "model").decorations(bare) == taught.decorations(bare)
    for parser in start, ipp.train(bare, start=start):
        assert parser.enrich(bare) == [Tree.fromstring(WHOLE)]


def test_function_tags_that_are_part_of_the_bare_tree_are_left_to_the_parser(run, tmp_path):
    (tmp_path / "gold").write_text(PENN * 10)
    run("train", "gold", "-o", "model", "--full", "--keep-function-tags", "--preset", "paper")
    (tmp_path / "words").write_text("The bread was cut with a sharp knife .\n")
    assert run("parse", "model", "words", "--full") == f"{WHOLE}\n"


def test_mistakes_are_explained(run, full_model, tmp_path):
    (tmp_path / "bare").write_text(BARE)
    run("train", "bare", "-o", "model", "--full", status=2)
    assert "no function tags or empty elements to learn from" in run.err
    run("train", "bare", "-o", "model")
    for command in ["enrich"], ["parse", "--full"], ["simulate", "--full"]:
        run(*command, "model", "bare", status=2)
        assert "model: the model knows only bare trees; train it with --full" in run.err

    arrays = model_file.read(full_model)
    model_file.write("model", arrays | {"enricher.gaps.used": arrays["enricher.gaps.used"][:9]})
    run("enrich", "model", "bare", status=2)
    assert "model: the model file is not well formed" in run.err


def test_a_learner_leaves_its_start_alone_and_learns_a_reopened_tree_once():
    (tree,) = from_nltk([Tree.fromstring(WHOLE)])
    given = Enricher()
    learner = DecorationLearner(given)
    learner.update([tree, *from_nltk([Tree.fromstring(BARE)])], [])
    earlier = learner.enricher
    learner.update([], [tree])
    learner.update([tree], [])
    assert learner.enricher.dialects.total() == 1
    learner.update(from_nltk([Tree.fromstring(WHOLE.replace("MNR", "NEW"))]), [tree])
    assert ("NEW",) in learner.enricher.functions.answers
    assert ("NEW",) not in earlier.functions.answers  # Another thread may be using that one.
    assert given.functions.answers == [()]
    assert not given.functions.classifier.weights.any()


def test_a_simulation_teaches_the_vector_classifiers_as_a_project_does():
    words = [f"some{number}thing" for number in range(10, 90)]
    times = set(random.Random(0).sample(words, 40))

    def vectors_of(sentences):
        signs = [2.0 * (word in times) - 1 for each in sentences for word in each]
        return torch.tensor(signs)[:, None].expand(-1, 32)

    shape = "(TOP (S (NP-SBJ (N we)) (VP (V left) (NP{} (N {})))))"
    texts = [shape.format("-TMP" if word in times else "", word) for word in words]
    gold = from_nltk(list(map(Tree.fromstring, texts)))
    encoder = SimpleNamespace(size=32, vectors_of=vectors_of)
    without = simulate_decorating(Enricher(), gold, online=True)
    found = simulate_decorating(Enricher(), gold, online=True, encoder=encoder)
    assert found["decoration_edits"] < 0.7 * without["decoration_edits"]
