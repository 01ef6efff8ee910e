import re
import subprocess
import sys
from pathlib import Path

import pytest

from ipp_torch._experiments.config import ModelConfig, Published, read_config
from ipp_torch._support.errors import InputError

CONFIGS = Path(__file__).parents[2] / "configs"

EXAMPLE = """\
title = "Example"
[data.train]
source = "$TREES"
# selection
[data.test]
source = [
  "~/03", "${TREES}/02",
]
[[models]]
vertical = 0
[[models]]
horizontal = 2
vertical = 1
decoder = "posterior"
published = { f1 = 1, tcer = 0.4, tcac = 0.1, reduction = 0.75 }
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load the example with one edit, beside a treebank whose words are its file numbers."""
    for number in ["0101", "0201", "0202", "0301"]:
        path = tmp_path / "wsj" / number[:2] / f"wsj_{number}.mrg"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"(S (CD {number}))")
    monkeypatch.setenv("TREES", str(tmp_path / "wsj"))
    monkeypatch.setenv("HOME", str(tmp_path / "wsj"))
    monkeypatch.chdir(tmp_path)

    def load(old="", new=""):
        Path("example.toml").write_text(EXAMPLE.replace(old, new))
        return read_config("example.toml")

    return load


def words(split):
    return " ".join(tree.leaves()[0] for tree in split.read())


def test_a_config_is_read_with_its_defaults(load):
    config = load()
    assert (config.title, config.published_on, config.data.dev) == ("Example", None, None)
    published = Published(f1=1.0, tcer=0.4, tcac=0.1, reduction=0.75)
    assert config.models == [
        ModelConfig(preset="default", horizontal=None, vertical=0),
        ModelConfig(horizontal=2, vertical=1, decoder="posterior", published=published),
    ]
    assert words(config.data.test) == "0301 0201 0202"


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ("", "0101 0201 0202 0301"),
        ('files = ["wsj_0101", "wsj_0201"]', "0101 0201"),
        ("sections = [2, 3]", "0201 0202 0301"),
        ("sections = [2, 2]\nfirst = 1", "0201"),
        ("last = 2", "0202 0301"),
    ],
)
def test_a_split_selects_its_trees(load, selection, expected):
    assert words(load("# selection", selection).data.train) == expected


def test_a_split_says_how_its_trees_are_read(load):
    options = 'keep_function_tags = true\ndialect = "lemmas"\nsource ='
    train = load("source =", options).data.train
    Path("wsj/01/wsj_0101.mrg").write_text("(S-TPC (v fue ir))")
    assert str(train.read()[0]) == "(TOP (S-TPC (v fue)))"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizontal", "horizontl", "12: unknown key 'horizontl'; did you mean 'horizontal'?"),
        ("data.test", "data.tset", "5: unknown key 'tset'; did you mean 'test'?"),
        ("posterior", "Viterbi", "14: 'decoder' should be 'viterbi' or 'posterior'"),
        ("vertical = 1", "vertical = true", "13: 'vertical' should be a whole number"),
        ("vertical = 1", "vertical = -1", "13: 'vertical' should be greater than or equal to 0"),
        ("0.75", "75", "15: 'reduction' should be less than or equal to 1"),
        ('"Example"', "Example", "1: not valid TOML"),
        pytest.param("= 0", f"= {'[' * 5000}", "10: a value is nested too deep", id="brackets"),
        pytest.param("= 0", f"{'.a' * 3000} = 0", "10: 'vertical' should be a whole", id="dots"),
        pytest.param("= 2", f"= {'9' * 5000}", "12: a value is nested too deep", id="digits"),
        pytest.param("f1 = 1", f"f1 = 0x{'f' * 5000}", "15: 'f1' should be", id="hex"),
        ('"~/03"', "3", "6: each item of 'source' should be text in quotes"),
        ("# selection", "sections = 23", "4: 'sections' should be a list in square brackets"),
        ("[[models]]\nvertical = 0", "[trainig]", "9: unknown key 'trainig'; did you mean 'train"),
        ('"$TREES"', "3", "3: each item of 'source' should be text in quotes"),
        ('"$TREES"', "[]", "3: 'source' should have at least 1 item"),
        ("= 2", f"= {2**64}", "12: 'horizontal' should be less than"),
        ("[[models]]\nvertical = 0\n[[models]]", "[models]", "9: each entry of 'models' must"),
        ("[data.train]", "confidence = ['conditioned']\n[data.train]", "2: thresholds are chosen"),
        ("# selection", "sections = [2, 25]", "4: 'sections' should be less than or equal to 24"),
        ('source = "$TREES"', "", "2: 'data.train.source' is missing"),
        ("# selection", "sections = [3, 2]", "4: 'sections' must be the first and the last"),
        ("# selection", "first = 1\nlast = 1", "5: give 'first' or 'last', not both"),
        ("# selection", "first = 5", "2: asks for 5 trees but there are 4"),
        ("# selection", "sections = [2, 21]", "2: the source lacks WSJ section 4"),
        ("# selection", 'files = ["wsj_0101", "wsj_9"]', "2: the source has no file named 'wsj_9'"),
        ("# selection", 'dialect = "lemma"', "4: unknown dialect 'lemma'; did you mean 'lemmas'?"),
        ("# selection", "keep_function_tags = true", "5: 'keep_function_tags' must be the same"),
        ("$TREES", "$NO_TREES/train", "2: the environment variable NO_TREES is not set"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"example.toml:{message}")):
        load(old, new).data.train.read()


@pytest.mark.parametrize(
    ("name", "verticals"),
    [
        ("wsj-sample", [0, 1, 2, 3]),
        ("spanish-cess", [0, 1, 2, 3]),
        ("craft", [1]),
        ("paper-wsj", [1, 2, 3]),
        ("paper-uam", [0, 1, 2, 3]),
    ],
)
def test_the_shipped_configs_are_valid(name, verticals):
    models = read_config(CONFIGS / f"{name}.toml").models
    assert [model.vertical for model in models if model.preset == "paper"] == verticals


def test_the_wsj_sample_config_gives_the_usual_splits(wsj_train, wsj_dev, wsj_test):
    data = read_config(CONFIGS / "wsj-sample.toml").data
    assert (data.train.read(), data.dev.read(), data.test.read()) == (wsj_train, wsj_dev, wsj_test)


def test_configs_and_treebanks_do_not_wait_for_torch():
    check = "import sys, ipp_torch._experiments.config; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
