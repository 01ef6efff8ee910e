"""Patterns, against NLTK's tgrep and against what Tregex's manual says."""

import random

import pytest
from nltk import ParentedTree, Tree, tgrep

import ipp_torch as ipp
from ipp_torch._treebank.patterns import matcher

TREE = Tree.fromstring(
    "( (S (NP-SBJ-1 (DT the) (JJ old) (JJ grey) (NN owl)) (VP (MD may) (VP (VB hunt) "
    "(NP (NP (NNS mice)) (CC and) (NP (NNS voles))) (S (NP (-NONE- *-1))))) (. .)))"
)
RELATIONS = "< > << >> <, >, <- >- <2 >2 <-2 >-2 <: >: <<: . , .. ,, $ $. $, $.. $,, % <' <<, <<'"


def random_pattern(chance, depth):
    node = chance.choice(["NP", "VP", "S", "/^N/", "DT|JJ", '"."', "i@/vp/", "PP", "IN", "NN"])
    if not depth:
        return node

    def condition():
        target = f"({random_pattern(chance, chance.randrange(depth))})"
        return f"{chance.choice(['', '', '!'])}{chance.choice(RELATIONS.split())} {target}"

    shape = chance.choice(["{}", "{} {}", "{} | {} & {}", "[{} | {}] {}", "![{} {}]"])
    return f"{node} {shape.format(*(condition() for _ in range(3)))}"


def test_random_tgrep_patterns_find_what_nltk_finds(demo_train):
    trees, chance, with_matches = [tree[0] for tree in demo_train[:8]], random.Random(0), 0
    parented = list(map(ParentedTree.convert, trees))
    for _ in range(150):
        pattern = random_pattern(chance, 2).replace('"."', "RB")
        theirs = enumerate(tgrep.tgrep_positions(pattern, parented, search_leaves=False))
        expected = [(number, position) for number, own in theirs for position in own]
        assert ipp.search(f"tgrep: {pattern}", trees) == expected, pattern
        with_matches += bool(expected)
    assert with_matches > 50


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("@NP $+VP", "the old grey owl"),
        ("owl > NN", "owl"),
        ("may , (@NP <<- owl)", "may"),
        ("@NP <... { NP ; CC ; NP }", "mice and voles"),
        ("@NP <... { NP ; CC }", ""),
        ("VP <+(VP) VB", "may hunt mice and voles *-1|hunt mice and voles *-1"),
        ("DT .+(JJ) NN", "the"),
        ("NN ,+(JJ) DT", "owl"),
        ("NN ,+(RB) DT", ""),
        ("MD ,+(RB) DT", "may"),
        ("__=a $++ ~a", "old|mice"),
        ("@NP=a < (__ $+ JJ) : (=a $+ VP)", "the old grey owl"),
        (r"/^NP.*-(\d)$/#1%i $ (VP << /^\*-(\d)$/#1%i)", "the old grey owl"),
        (r"/^NP.*-(\d)$/#1%i $ (VP << /^(\*)/#1%i)", ""),
        ("@NP <<<2 old ?< XX", "the old grey owl"),
        ("@NP <<<-1 voles ![< CC | > VP]", "voles"),
        ("NP (< CC | < -NONE-) < !@NP|CC", "*-1"),
        ("(MD < may) | (VB < hunt)", "may|hunt"),
        ("__ >># (NP < CC)", "mice|mice|mice"),
        ("MD >># (S > _ROOT_)", "may"),
        (r"/^\p{Upper}(?i)d$/ == MD", "may"),
        (r"/\Q*-\E/ > @-NONE-", "*-1"),
        ("@NNS <= mice", "mice"),
    ],
)
def test_tregex(pattern, expected):
    nodes = (TREE[position] for _, position in ipp.search(pattern, [TREE]))
    assert "|".join(x if isinstance(x, str) else " ".join(x.leaves()) for x in nodes) == expected


@pytest.mark.parametrize(
    ("phrase", "children", "head"),
    [
        ("NP", "NN CC NN", 0),
        ("NP-SBJ", "DT NNS CONJP NNS", 1),
        ("NP", "CC NN", 1),
        ("NP", "NN , NN , CC NN", 5),  # not over punctuation
        ("UCP", "ADJP CC NP", 2),  # and not from a default head
        ("NP", "PRP CC PRP", 2),
        ("VP", "RB AUX NP", 1),
        ("XS", "JJR IN", 1),
    ],
)
def test_heads_are_those_of_tregex(phrase, children, head):
    tree = Tree(phrase, [Tree(label, ["word"]) for label in children.split()])
    assert ipp.search(f"__ ># {phrase}", [tree]) == [(0, (head,))]


SMALL = "(S (NP (D a) (N b)) (VP (V c)) (P d))"


@pytest.mark.parametrize(
    ("pattern", "operations", "expected"),
    [
        ("P=p", "delete p", "(S (NP (D a) (N b)) (VP (V c)))"),
        ("c=w", "prune w", "(S (NP (D a) (N b)) (P d))"),
        ("NP", "excise match match", "(S (D a) (N b) (VP (V c)) (P d))"),
        (
            "/^(.)P$/#1%x=p <: __=v",
            "relabel p /^.*$/%{x}-={v}/",
            "(S (NP (D a) (N b)) (V-V (V c)) (P d))",
        ),
        (
            "NP=n !< J",
            "insert (J=j e) >-2 n\nrelabel j /^/$0/",
            "(S (NP (D a) (J e) (N b)) (VP (V c)) (P d))",
        ),
        ("P=p $- VP=v", "move p >-1 v", "(S (NP (D a) (N b)) (VP (V c) (P d)))"),
        ("V=v > (VP $+ P=p)", "moveprune v $- p", "(S (NP (D a) (N b)) (P d) (V c))"),
        ("VP=x < V=v", "replace x v (X y)", "(S (NP (D a) (N b)) (V c) (X y) (P d))"),
        (
            "S < VP=v < P=p",
            "createSubtree (X (Y@)) v p",
            "(S (NP (D a) (N b)) (X (Y (VP (V c)) (P d))))",
        ),
        ("VP=v", "adjoin (X (A e) Y@) v", "(S (NP (D a) (N b)) (X (A e) (Y (V c))) (P d))"),
        ("VP=v < V", "adjoinH (X Y@) v", "(S (NP (D a) (N b)) (VP (Y (V c))) (P d))"),
        ("VP=v > S", "adjoinF (X Y@) v", "(S (NP (D a) (N b)) (X (VP (V c))) (P d))"),
        ("VP=v > S", "adjoinF (X (A e) @) v", "(S (NP (D a) (N b)) (X (A e) (VP (V c))) (P d))"),
        ("VP=v < V", "adjoinH ((A e) Y@) v", "(S (NP (D a) (N b)) (VP (A e) (Y (V c))) (P d))"),
        ("P=p% it", "relabel p X%why", "(S (NP (D a) (N b)) (VP (V c)) (X d))"),
        ("VP=p", "relabel p /(?<a>.)P/${a}X/", "(S (NP (D a) (N b)) (VX (V c)) (P d))"),
        ("NP=n $ P=p", "coindex n p  % once", "(S (NP-1 (D a) (N b)) (VP (V c)) (P-1 d))"),
        (
            "/^.P$/=p ?< D=d",
            "[if exists d delete d] [relabel p |X|]",
            "(S (X (N b)) (X (V c)) (P d))",
        ),
    ],
)
def test_tsurgeon(pattern, operations, expected):
    tree = Tree.fromstring(SMALL)
    assert ipp.rewrite(f"% A rule\n{pattern}\n\n{operations}\n", [tree]) == [
        Tree.fromstring(expected)
    ]
    assert tree == Tree.fromstring(SMALL)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("NP=n\n\nrelabel n NP", "1: at tree 1, the rule would never end"),
        ("NP=n\n\ninsert (X y) >1 n", "1: at tree 1, the rule would never end"),
        ("S=s\n\ninsert s >1 s", "1: at tree 1, the rule would never end"),
        ("/^NP/=n\n\nrelabel n /P/PP/", "3: at tree 1, the rule would never end"),
        ("V=v\n\ndelete v", "VP is left with no children; `prune`"),
        ("D=d\n\nexcise d d", "no well-formed tree"),
        ("NP=n < D=d\n\nmove n $+ d", "3: at tree 1, NP cannot move to a place in itself"),
        ("NP=n ?< X=x\n\ndelete x", "if exists x"),
        ("NP=n\n\ndelete m", "3: column 8: no node has the name m"),
        ("NP=n\n\nrename n X", "3: column 1: there is no operation rename"),
        ("NP=n\ndelete n", "1: expected a pattern, a blank line"),
        ("\nNP <\n\ndelete match", "2: the pattern 'NP <' cannot be read at column 5"),
    ],
)
def test_a_bad_script_is_refused(script, message):
    with pytest.raises(ipp.InputError, match=message):
        ipp.rewrite(script, [Tree.fromstring(SMALL)])


def test_a_script_that_changes_words_says_so(caplog):
    trees = [Tree.fromstring(each) for each in (SMALL, "(X (Y z))")]
    assert len(ipp.rewrite("X\n\ndelete match\n\nb\n\nrelabel match e", trees)) == 1
    assert "changes the words of 2 trees, first at tree 1" in caplog.text


@pytest.mark.parametrize(
    ("pattern", "children"),
    [
        ("NN < /^[a-z&&[^d]]+$/", [1]),
        ("NN < /^[a-c[t]]+$/", [1]),
        (r"/^\p{Punct}+$/ < __", [3]),
        (r"/^[\p{Punct}N]+$/ < __", [1, 2, 3]),
        ("PRP$ . NN", [0]),
    ],
)
def test_expressions_and_labels_are_read_as_in_java(pattern, children):
    tree = Tree.fromstring("(S (PRP$ his) (NN cat) (NN dog) ($ $))")
    assert ipp.search(pattern, [tree]) == [(0, (each,)) for each in children]


MACROS = "".join(f"@ M{n} @M{n + 1}|@M{n + 1};" for n in range(40))
TOO_LARGE = {
    "nested counts": "/((a{1000}){1000}){20}/",
    "one count": "/a{100000000}/",
    "nested pluses": f"/{'(' * 30}a{')+' * 30}/",
    "brackets that are no groups": r"/(a{1000}[)]\)\Q)\E){1000}/",
    "spaces before a count": "/(?x)(a{1000}) {1000}/",
    "many expressions": "|".join(["/a{30000}/"] * 4),
    "in tgrep": "tgrep: i@/(a{1000}){1000}/",
    "macros": f"tgrep: {MACROS} @ M40 {'a' * 500}; @M0",
    "length": "a" * 100_001,
    "parts": "NP" + " < DT" * 500,
}


@pytest.mark.parametrize("pattern", TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_pattern_over_the_limits_gets_a_short_message(pattern):
    with pytest.raises(ipp.InputError, match="is over the limit of 1") as refusal:
        ipp.search(pattern, [TREE])
    assert len(str(refusal.value)) < 400


WITHIN_THE_LIMITS = {
    "a list of words": "|".join(f"word{n}" for n in range(3000)) + "|owl",
    "counts side by side": r"/(\d{4}){3}" + r"(-\d{4}){3}" * 20 + "|^owl$/",
    "a wide range": "/^ow(l{1,1000}){1,1000}$/",
    "nested options": "owl " + "?" * 50 + "> NN=tag",
    "a comment": "tgrep: " + "#" * 80 + "\nowl",
    "brackets in a class": f"/[{'[' * 5000}]|^owl$/",
}


@pytest.mark.parametrize("pattern", WITHIN_THE_LIMITS.values(), ids=WITHIN_THE_LIMITS)
def test_a_large_pattern_within_the_limits_is_answered(pattern):
    assert [TREE[position] for _, position in ipp.search(pattern, [TREE])] == ["owl"]


@pytest.mark.parametrize("pattern", ["NP <{} DT", "/(a)/#{}%i", "/a{{{}}}/", "tgrep: N({},0)"])
def test_a_number_of_thousands_of_digits_is_refused(pattern):
    with pytest.raises(ipp.InputError, match="cannot be read"):
        ipp.search(pattern.format("9" * 5000), [TREE])


def test_an_expression_that_calls_itself_without_end_is_stopped():
    with pytest.raises(ipp.InputError, match=r"ran out of memory|was stopped"):
        ipp.search("/(?R)/", [TREE])


def test_the_expression_of_a_relabel_has_the_same_limits(monkeypatch):
    monkeypatch.setattr(matcher, "SECONDS_FOR_A_TREE", 0.05)
    tree = Tree("S", [Tree("N", ["a" * 60 + "!"])])
    with pytest.raises(ipp.InputError, match="3: column 15: it is over the limit"):
        ipp.rewrite("N\n\nrelabel match /(a{1000}){1000}/b/", [tree])
    with pytest.raises(ipp.InputError, match="3: at tree 1, the regular expression was stopped"):
        ipp.rewrite("/^a/\n\nrelabel match /^(a|aa)+$/b/", [tree])


def test_slips_are_pointed_out():
    with pytest.raises(ipp.InputError, match="found one tree"):
        ipp.search("NP", TREE)
    with pytest.raises(ipp.InputError, match="column 6: the / is not closed"):
        ipp.search("NP < /NN", [TREE])


@pytest.mark.parametrize("word", ["f(x)", "(", "New York"])
def test_a_rewrite_keeps_words_that_no_file_could_hold(word):
    def tree(label):
        return Tree("S", [Tree(label, [Tree("NN", [word])]), Tree("VP", [Tree("X", ["-LRB-"])])])

    assert ipp.rewrite("NP\n\nrelabel match XP", [tree("NP")]) == [tree("XP")]


def test_two_leaves_under_one_tag_are_refused():
    with pytest.raises(ipp.InputError, match="tree 1 has several words under one tag"):
        ipp.search("NP", [Tree.fromstring("(S (NP cats cat) (VP runs run))")])
