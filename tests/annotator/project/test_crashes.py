"""A command on a project that is killed loses nothing."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from samples import ICEPAHC, PENN

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "v1" / "project.db"

# Runs a command again and again, each time in a fork on a copy of the folder, and kills it at one
# more of its steps: SQL statements, syncs and renames. A small cache makes SQLite write early.
KILLER = """
import itertools, os, shutil, signal, sqlite3, sys, tempfile
import ipp_torch._cli.projects
from ipp_torch._cli.main import main

def step(*_):
    if next(steps) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)

def connect(*arguments, real=sqlite3.connect, **options):
    connection = real(*arguments, **options)
    connection.execute("PRAGMA cache_size = 1")
    connection.set_trace_callback(step)
    return connection

sqlite3.connect = connect
tempfile.tempdir = os.getcwd()  # A killed run cannot tidy up.
for name in "fsync", "replace":
    setattr(os, name, lambda *arguments, real=getattr(os, name): (step(), real(*arguments)))
for fatal in itertools.count():
    shutil.copytree("start", f"killed-{fatal}")
    if not os.fork():
        os.chdir(f"killed-{fatal}")
        steps = itertools.count()
        os._exit(main(sys.argv[1:]))
    print(status := os.waitstatus_to_exitcode(os.wait()[1]), file=open("statuses", "a"))
    if status != -signal.SIGKILL:
        break
"""


def killed_everywhere(*command, least=10):
    """The folders that the killed runs left, and last that of the run that finished."""
    shutil.copytree(".", "start")
    subprocess.run([sys.executable, "-c", KILLER, *command], check=True, capture_output=True)
    *killed, last = map(int, Path("statuses").read_text().split())
    assert (set(killed), last, len(killed) > least) == ({-signal.SIGKILL}, 0, True)
    return [Path(f"killed-{step}") for step in range(len(killed) + 1)]


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return [x for x in connection.iterdump() if not x.startswith('INSERT INTO "exported"')]


def test_a_migration_is_all_or_nothing_and_has_a_backup(bench):
    before = dump(shutil.copy(FORMAT_1, "p.db"))
    *folders, finished = killed_everywhere("export", "p.db")
    after = dump(finished / "p.db")
    for folder in folders:
        assert dump(folder / "p.db") in (before, after)
        assert bench.run("export", folder / "p.db").status == 0
        assert dump(folder / "p.db") == after
        assert [dump(backup) for backup in folder.glob("*.bak")] == [before]


def test_a_damaged_project_is_not_backed_up_as_a_sound_one(bench):
    data = bytearray(Path(FORMAT_1).read_bytes())
    data[8192:] = bytes(len(data) - 8192)
    Path("damaged.db").write_bytes(data)
    finished = bench.run("backup", "damaged.db", "copy.db")
    assert finished.status != 0
    assert "damaged.db" in finished.err
    assert not Path("copy.db").exists()


def test_an_import_is_all_or_nothing(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="OURS")
    before = bench.text()
    Path("a.mrg").write_text(changed := PENN.replace("sank", "sailed"))
    Path("b.psd").write_text(ICEPAHC, encoding="utf-8")
    folders = killed_everywhere("import", "p.db", "a.mrg", "b.psd")
    exports = [bench.run("export", each / "p.db", "--full", "--all").out for each in folders]
    after = changed.replace("PP-MNR", "OURS-MNR") + ICEPAHC
    assert {each.decode() for each in exports} == {before, after}


def test_an_export_leaves_each_file_old_or_new_and_can_be_run_again(bench):
    bench.load(PENN)
    bench.edit(1, "label", on="PP-MNR", label="OURS")
    new = PENN.replace("PP-MNR", "OURS-MNR")
    folders = killed_everywhere("export", "p.db", "--full", "--all", "-o", ".")
    assert {(folder / "a.mrg").read_text() for folder in folders} == {PENN, new}
    for folder in folders:
        assert bench.run("export", folder / "p.db", "--full", "--all", "-o", folder).status == 0
        assert (folder / "a.mrg").read_text() == new


@pytest.mark.parametrize("taken", [False, True])
def test_a_backup_never_replaces_another(bench, taken):
    shutil.copy(FORMAT_1, "p.db")
    if taken:
        Path("p.db.format1.bak").write_text("an older one")
    name = "p.db.format1-2.bak" if taken else "p.db.format1.bak"
    assert f"{name} has it as it was" in bench.run("export", "p.db").err
    assert dump(name) == dump(shutil.copy(FORMAT_1, "copy"))


def test_a_project_that_may_only_be_read_still_exports(bench, monkeypatch):
    shutil.copy(FORMAT_1, "p.db")
    monkeypatch.setattr("os.access", lambda *_: False)  # Root may write anywhere.
    assert bench.run("export", "p.db").out.startswith(b"(TOP (S (NP (DT The) (NN cook))")
    assert Path("p.db").read_bytes() == FORMAT_1.read_bytes()


def test_handing_out_can_be_run_again(bench, monkeypatch):
    bench.load("(S (A a))\n(S (B b))\n")
    command = "assign", "p.db", "--to", "a", "-o", "parts"
    for folder in [each.resolve() for each in killed_everywhere(*command)[::-3]]:
        monkeypatch.chdir(folder)
        assert bench.run(*command).status == 0
        assert b'"sentences": 2}]' in bench.run("progress", "p.db", "--json").out
        assert bench.run("import", "p.db", "parts/a.db").status == 0
        assert b'"assigned": []' in bench.run("progress", "p.db", "--json").out


def test_taking_back_is_all_or_nothing(bench):
    bench.load("(S (A a) (B b))\n")
    bench.run("assign", "p.db", "--to", "a", "-o", ".")
    Path("p.db").rename("m.db")
    Path("a.db").rename("p.db")
    bench.edit(1, "split", start=1)
    before = dump("m.db")
    for folder in killed_everywhere("import", "m.db", "p.db")[::-4]:
        if dump(folder / "m.db") == before:
            assert bench.run("import", folder / "m.db", "p.db").status == 0
        assert bench.run("export", folder / "m.db", "--all").out.count(b"\n") == 2


def test_a_backup_is_old_or_new_and_keeps_its_format(bench):
    old = dump(shutil.copy(FORMAT_1, "p.db"))
    assert bench.run("backup", "p.db", "copy.db").status == 0
    assert dump("p.db") == dump("copy.db") == old
    bench.edit(1, "note", note="Since then.")
    folders = killed_everywhere("backup", "p.db", "copy.db", least=3)
    assert {tuple(dump(each / "copy.db")) for each in folders} == {tuple(old), tuple(dump("p.db"))}
