import os
import stat
from pathlib import Path

import pytest

from ipp_torch._support import outputs
from ipp_torch._support.errors import InputError
from ipp_torch._support.outputs import atomic_writer, check_writable, write_atomically


@pytest.fixture
def path(tmp_path):
    return tmp_path / "text"


@pytest.mark.parametrize("data", ["año\n", "año\n".encode()])
def test_writing_replaces_the_content_and_keeps_the_permissions(path, data):
    path.touch(mode=0o600)
    write_atomically(path, data)
    assert path.read_bytes() == b"a\xc3\xb1o\n"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_an_interrupted_write_leaves_only_the_old_file_even_on_windows(path, monkeypatch):
    opened = []

    def open_and_note(*arguments, **options):
        opened.append(open(*arguments, **options))  # noqa: SIM115
        return opened[-1]

    def unlink_as_on_windows(path):
        if not opened[0].closed:
            raise PermissionError("it is being used by another process")
        os.unlink(path)

    monkeypatch.setattr(outputs, "open", open_and_note, raising=False)
    monkeypatch.setattr(Path, "unlink", unlink_as_on_windows)

    def write_half():
        with atomic_writer(path) as write:
            write("new")
            raise KeyboardInterrupt

    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_link_is_written_through(path):
    link = path.with_name("link")
    link.symlink_to(path)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert path.read_text() == "new"


def test_a_named_pipe_is_written_to_and_not_replaced(path):
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomically(path, "through")
        assert reader.read() == "through"


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_atomically(path, "text")])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no/model", "no such file"),
        (".", "is a directory"),
        ("new/", "is a directory"),
        ("x" * 300, "file name too long"),
    ],
)
def test_an_impossible_destination_is_named(tmp_path, attempt, name, cause):
    with pytest.raises(InputError, match=f"cannot write: {cause}"):
        attempt(f"{tmp_path}/{name}")


def test_a_write_protected_file_is_refused(path, monkeypatch):
    path.touch()
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions alone would not stop root.
    with pytest.raises(InputError, match="cannot write: permission denied"):
        check_writable(path)


def test_checking_a_destination_leaves_nothing_behind(path):
    check_writable(path)
    assert not list(path.parent.iterdir())


def test_the_content_is_on_disk_before_it_gets_its_name(path, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_size, path.exists()))
    )
    write_atomically(path, "text")
    assert synced == [(4, False)]


def test_the_draft_of_a_private_file_is_private(path):
    path.touch(mode=0o600)
    with atomic_writer(path):
        assert [stat.S_IMODE(each.stat().st_mode) for each in path.parent.iterdir()] == [0o600] * 2
