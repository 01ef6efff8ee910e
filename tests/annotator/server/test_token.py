"""Each project has a token of its own, which outlasts the server and stays with its owner."""

import socket
from pathlib import Path

import pytest
from annotator_client import bearing, client_at

from ipp_torch._annotator.server import start as serving
from ipp_torch._annotator.server.start import token_for
from ipp_torch._cli.main import main


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state"


def files_in(folder):
    return [each for each in folder.rglob("*") if each.is_file()]


def test_the_token_is_needed_on_this_machine_too_and_lies_in_one_private_file(
    serve, state, tmp_path, monkeypatch
):
    server = serve("The dog slept .\n")
    with client_at(server.url) as client:
        assert client.get("/api/sentences/1").status_code == 200
        assert client.get("/api/sentences/1", headers=bearing("guess")).status_code == 401
    monkeypatch.chdir(tmp_path)
    for command in "backup {} b.db", "assign {} --to a -o parts", "export {} --full --all -o out":
        assert main(command.format(server.db.name).split()) == 0
    token = server.url.partition("#token=")[2].encode()
    (kept,) = [each for each in files_in(tmp_path) if token in each.read_bytes()]
    assert (kept.is_relative_to(state), kept.stat().st_mode & 0o777) == (True, 0o600)


def test_a_token_belongs_to_the_file_by_whatever_name(state, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert token_for(Path("a.db")) == token_for(tmp_path / "a.db") != token_for(Path("b/a.db"))


@pytest.mark.parametrize(
    "spoil", [Path.unlink, lambda path: path.chmod(0o644), lambda path: path.write_text("")]
)
def test_a_token_that_was_removed_shown_or_damaged_is_replaced(state, spoil):
    old = token_for(Path("a.db"))
    spoil(*files_in(state))
    new = token_for(Path("a.db"))
    assert (len(new), new != old, token_for(Path("a.db"))) == (32, True, new)


def test_with_nowhere_to_keep_it_there_is_still_a_token(state, caplog):
    state.write_text("not a folder")
    assert len(token_for(Path("a.db"))) == 32
    assert "only until the annotator stops" in caplog.text


def test_a_second_project_takes_the_next_usual_port(monkeypatch):
    with serving.listen("127.0.0.1", 0) as first:
        with socket.create_server(("127.0.0.1", 0)) as free:
            ports = [first.getsockname()[1], free.getsockname()[1]]
        monkeypatch.setattr(serving, "_USUAL_PORTS", ports)
        with serving.listen("127.0.0.1", None) as second:
            assert second.getsockname()[1] == ports[1]


def test_bookmarks_open_whichever_project_is_at_their_address(serve, visit, tmp_path):
    def start(name, port=0):
        return serve(f"{name} slept .\n", "--db", tmp_path / f"{name}.db", "--port", port)

    def stop(server):
        server.process.kill()
        server.process.join()

    def first_word(url):
        return visit(url).texts(".word")[0]

    ana, ben = start("Ana"), start("Ben")
    assert "token included" in visit(ana.url.partition("#")[0]).message.text_content()
    tab = visit(ana.url)
    bookmarks = [tab.page.url, visit(ben.url).page.url]
    assert not any("token" in each for each in bookmarks)
    assert list(map(first_word, bookmarks)) == ["Ana", "Ben"]

    port = ana.url.split(":")[2].partition("/")[0]
    stop(ana)
    other = start("Cy", port)
    tab.press("Control+Enter")  # The page that is still open must not accept Cy's sentence 1.
    with client_at(other.url) as client:
        assert client.get("/api/project").json()["accepted"] == 0
    assert first_word(other.url) == "Cy"

    stop(other)
    assert start("Ana", port).url == ana.url
    assert first_word(bookmarks[0]) == "Ana"
