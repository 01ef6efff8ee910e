"""Files come back as they went in, and an edit changes only its own place."""

import gzip
import json
import sqlite3
import unicodedata
from contextlib import closing
from pathlib import Path

import pytest
from samples import CESS, FLORESTA, ICEPAHC, ONE_A_LINE, PENN, SAMPLES, SINICA

from ipp_torch._annotator.project.importing.read_files import read_sources
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.project import Project
from ipp_torch._treebank.reading.sources import find_files
from ipp_torch._treebank.reading.tree_file import ReadingOptions

FORMS = {
    "UTF-8": str.encode,
    "CRLF with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: b"\xfe\xff" + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "joined files": lambda text: text.replace("( (IP-MAT (CONJ", "\ufeff( (IP-MAT (CONJ").encode(),
}


def written(bench, name="a.mrg", *flags):
    assert bench.run("export", "p.db", "--full", "-o", "out", *flags).status == 0
    return Path("out", name).read_bytes()


@pytest.mark.parametrize("form", FORMS)
def test_a_file_keeps_its_form_when_a_label_changes(bench, form):
    bench.load(FORMS[form](ICEPAHC))
    assert written(bench, "a.mrg", "--all") == FORMS[form](ICEPAHC)
    bench.edit(2, "label", on="PP", label="LONGER")
    assert written(bench, "a.mrg", "--all") == FORMS[form](ICEPAHC.replace("(PP", "(LONGER"))


@pytest.mark.parametrize(
    ("text", "old", "label", "new"),
    [
        (PENN, "NP-SBJ-1", "NX", "NX-SBJ-1"),
        (ICEPAHC, "N-N", "NS-N", "NS-N"),
        (CESS, "sn-CD", "sp", "sp-CD"),
        (FLORESTA, "ADVL[-1]+advp", "SC+ap", "SC[-1]+ap"),
        (SINICA, "agent:NP", "GP", "agent:GP"),
        (SINICA, "time:Dd", "Dbb", "time:Dbb"),
        ("(\xa0(S\xa0(VB\xa0 Go)\xa0))", "S", "SQ", "SQ"),
        ("( S ( NP=2 ( NN  tea ) ) ( VB cools ) ) (X (A a))", "NP=2", "NX", "NX=2"),
    ],
)
def test_relabelling_changes_only_the_label(bench, text, old, label, new):
    bench.load(text)
    bench.edit(1, "label", on=old, label=label)
    assert bench.text() == text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("text", "id", "edit", "old", "new"),
    [
        (
            PENN,
            3,
            {"action": "empty", "on": "VBD", "side": "after", "label": "NP", "text": "*"},
            "(VBD slept) )",
            "(VBD slept)\n      (NP (-NONE- *) ))",
        ),
        (
            PENN,
            1,
            {"action": "bracket", "start": 6, "end": 8, "label": "NX"},
            "(DT a) (JJ sharp) (NN knife) ))))",
            "(DT a)\n            (NX (JJ sharp) (NN knife) )))))",
        ),
        (
            PENN,
            1,
            {"action": "delete", "on": "PP-MNR"},
            "(PP-MNR (IN with)\n          (NP (DT a) (JJ sharp) (NN knife) ))))",
            "(IN with)\n        (NP (DT a) (JJ sharp) (NN knife) )))",
        ),
        (
            ICEPAHC,
            2,
            {"action": "insert", "on": "PP", "label": "ADVP"},
            "(PP (P til-til)\n\t      (NP (N-G bæjar-bær)))",
            "(ADVP (PP (P til-til)\n\t\t    (NP (N-G bæjar-bær))))",
        ),
        (
            ICEPAHC,
            2,
            {"action": "empty", "on": "P", "side": "before", "label": "C", "text": "0"},
            "(PP (P til-til)",
            "(PP (C 0)\n\t      (P til-til)",
        ),
        (ICEPAHC, 2, {"action": "lemma", "on": "P", "lemma": "t-l"}, "til-til", "til-t<dash/>l"),
        (
            CESS,
            1,
            {"action": "insert", "on": "Fp", "label": "sn"},
            "(Fp . .)",
            "(sn\n      (Fp . .))",
        ),
        (
            ONE_A_LINE,
            2,
            {"action": "bracket", "start": 2, "end": 3, "label": "VP"},
            "(VBN fed)",
            "(VP (VBN fed))",
        ),
        (
            SINICA,
            1,
            {"action": "bracket", "start": 1, "end": 3, "label": "VP"},
            "time:Dd:也|Head:VA12:睡)",
            "VP(time:Dd:也|Head:VA12:睡))",
        ),
        (FLORESTA, 1, {"action": "words", "text": "Chove muito !"}, "(.)", "(. !)"),
    ],
)
def test_new_nodes_follow_the_style_of_their_file(bench, text, id, edit, old, new):
    bench.load(text)
    bench.edit(id, **edit)
    assert old in text
    assert bench.text() == text.replace(old, new)


def test_malformed_trees_that_were_skipped_come_back(bench):
    text = PENN.replace("(NN boat) )", "(NN boat) ))")
    assert "skipped lines" in bench.load(text, "--skip-bad")
    bench.edit(2, "label", on="NP-SBJ", label="NX")
    assert bench.text() == text.replace("NP-SBJ (PRP She)", "NX-SBJ (PRP She)")


def test_without_all_a_file_has_its_accepted_trees_and_what_stands_between(bench):
    bench.load(ICEPAHC)
    bench.load(SINICA, name="b.txt")
    for id in 2, 4:
        bench.edit(id, "accept")
    first = ICEPAHC[ICEPAHC.index("( (IP-MAT (NP") : ICEPAHC.index("( (IP-MAT (CONJ")]
    assert written(bench).decode() == ICEPAHC.replace(first, "")
    assert Path("out/b.txt").read_bytes().decode() == SINICA.splitlines(keepends=True)[1]
    assert "left out: 2; --all" in bench.run("export", "p.db", "--full").err


def test_plain_export_says_what_it_leaves_out(bench):
    bench.load(ICEPAHC)
    bench.edit(1, "accept")
    _, out, err = bench.run("export", "p.db")
    assert out.decode().startswith("(TOP (IP (NP (N-N Kona$) (D-N $n)) (VBDI seldi)")
    for part in "7 lemmas", "6 function tags", "2 empty elements", "2 indices", "1 ID or note":
        assert part in err
    record = json.loads(bench.run("export", "p.db", "--full", "--json").out)
    assert record["tree"].endswith("(. .-.)) (ID SAGA,.1))")


def test_a_folder_keeps_its_layout_and_namesakes_keep_their_folders(bench):
    for name, text in zip(["c/x/a", "c/a", "train/b", "dev/b"], SAMPLES.values(), strict=False):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    assert bench.run("import", "p.db", "c", "train/b", "dev/b").status == 0
    assert written(bench, "x/a", "--all") == PENN.encode()
    names = {path.as_posix() for path in Path("out").rglob("*") if path.is_file()}
    assert names == {"out/x/a", "out/a", "out/train/b", "out/dev/b"}


def test_trees_for_a_text_never_take_its_name(bench):
    bench.load("The dog slept .\nNever opened .\n", name="news.txt")
    bench.edit(1, "functions", on="NP", functions=["SBJ"])
    finished = bench.run("export", "p.db", "--full", "--all", "-o", ".")
    assert "have no tree yet: 1" in finished.err
    assert Path("news.mrg").read_text().startswith("(TOP (S (NP-SBJ (DT The) (NN dog))")
    assert Path("news.txt").read_text().startswith("The dog")


def test_export_does_not_write_over_work_that_the_project_lacks(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="ADVP")
    bench.edit(1, "accept")
    assert "it would lose 2 trees" in bench.run("export", "p.db", "--full", "-o", ".").err
    assert bench.run("export", "p.db", "--full", "--all", "-o", ".").status == 0
    by_a_script = Path("a.mrg").read_text().replace("sank", "sailed")
    Path("a.mrg").write_text(by_a_script)
    refused = bench.run("export", "p.db", "--full", "--all", "-o", ".")
    assert (refused.status, "import it first" in refused.err) == (2, True)
    assert "ADVP-MNR" in by_a_script == Path("a.mrg").read_text()
    bench.load(by_a_script)
    assert bench.text() == by_a_script


def test_a_character_that_the_encoding_lacks_is_named(bench):
    bench.load(CESS.encode("cp1252"))
    bench.edit(1, "lemma", on="ncfp000", lemma="kőpla")
    refused = bench.run("export", "p.db", "--full", "--all", "-o", "out")
    assert (refused.status, "a.mrg:8: cp1252 has no 'ő'" in refused.err) == (2, True)
    expected = CESS.replace("coplas copla", "coplas kőpla").encode()
    assert written(bench, "a.mrg", "--all", "--encoding", "utf-8") == expected


def test_an_edit_of_a_file_in_a_code_page_changes_only_its_own_bytes(bench):
    data = "(IP (NP (NR 北京)) (VP (VC 是) (NP (NR 中国) (DEG 的) (NN 首都))))\r\n".encode("gbk")
    assert "as in '北京'" in bench.load(data)
    bench.edit(1, "label", on="VP", label="VX")
    assert written(bench, "a.mrg", "--all") == data.replace(b"VP", b"VX")


def test_a_file_that_has_not_changed_keeps_the_encoding_that_the_project_stored(bench):
    data = "(S (N cafés) (V opened))\n".encode("cp850")
    bench.load(data, "--encoding", "cp850")
    bench.load(data)
    assert bench.show(1)["words"] == ["cafés", "opened"]


def test_a_lemma_adds_no_column_to_an_export_file_that_has_none(bench):
    text = "#FORMAT 3\n#BOS 1\nNew York\tNE\t--\tSB\t500\nlag\tV\t--\tHD\t500\n"
    text += "#500\tS\t--\t--\t0\n#EOS 1\n"
    bench.load(text)
    bench.edit(1, "lemma", on="V-HD", lemma="liegen")
    assert bench.text() == text.replace("HD\t500", "HD\t500\t%% lemma=liegen")
    Path("b").write_text(bench.text())
    assert b"\nlag\tliegen\tV\t--\tHD\t500\n" in bench.run("convert", "b", "--to", "export").out


def test_a_project_cannot_write_outside_the_folder(bench):
    bench.load(PENN)
    with closing(sqlite3.connect("p.db")) as connection, connection:
        connection.execute("UPDATE sources SET name = '../b.mrg'")
    assert bench.run("export", "p.db", "--full", "--all", "-o", "out").status == 2
    assert not Path("b.mrg").exists()


@pytest.mark.parametrize(
    "folder",
    [
        "craft/dev",
        "icepahc",
        "farpahc",
        "nltk_data/corpora/treebank/combined",
        "nltk_data/corpora/cess_esp",
        "nltk_data/corpora/floresta",
        "nltk_data/corpora/sinica_treebank",
    ],
)
def test_real_treebanks_come_back_byte_for_byte(bench, data_dir, some_of, folder):
    paths = some_of(find_files(data_dir / folder))
    files = {Path(path).name: Path(path).read_bytes() for path in paths}
    assert bench.run("import", "p.db", *paths, "--skip-bad").status == 0
    old = next(each for each in bench.show(3)["constituents"][1:] if each["label"].isascii())
    bench.edit(3, "label", at=bench.show(3)["constituents"].index(old), label="QQQ")
    assert bench.run("export", "p.db", "--full", "--all", "-o", "out").status == 0
    exported = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert sum(data.count(b"QQQ") for data in exported.values()) == 1
    assert {n: data.replace(b"QQQ", old["label"].encode()) for n, data in exported.items()} == files


def test_a_treebank_file_that_the_project_never_saw_is_kept(bench):
    Path("news.mrg").write_text("(NP (NN mine))")
    bench.load("The dog slept .\n", name="news.txt")
    bench.show(1)
    assert "it is now news.mrg.~1~" in bench.run("export", "p.db", "--full", "--all", "-o", ".").err
    assert Path("news.mrg.~1~").read_text() == "(NP (NN mine))"


def test_a_tree_that_was_not_added_is_not_exported_as_accepted(bench):
    bench.load(ONE_A_LINE.splitlines()[0], name="first.mrg")
    Path("b.mrg").write_text(ONE_A_LINE)
    with closing(Project("p.db")) as project:
        import_files(project, read_sources(["b.mrg"], ReadingOptions(), None), adds_repeats=False)
    bench.edit(2, "accept")
    assert written(bench, "b.mrg").decode() == ONE_A_LINE.splitlines(keepends=True)[1]
    assert written(bench, "b.mrg", "--all").decode() == ONE_A_LINE


def test_a_sinica_tree_that_needs_a_root_reads_back_as_it_is(bench):
    bench.load(SINICA)
    bench.edit(1, "delete", on="S")
    assert bench.load(bench.text()) == "p.db: 2 sentences, 0 of them new.\n"
