import io
import os
import select
import sys
from unittest.mock import Mock

import pytest

from ipp_torch._support.files import stream_lines


class WindowsPipe(io.FileIO):
    def seekable(self):
        return True


@pytest.fixture(autouse=True)
def select_as_on_windows(monkeypatch):
    monkeypatch.setattr(select, "select", Mock(side_effect=OSError("this is not a socket")))


def test_a_program_that_waits_on_a_windows_pipe_is_answered(monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # A failure must not hang.
    with io.BufferedReader(WindowsPipe(reading)) as pipe, open(writing, "wb", 0) as program:
        monkeypatch.setattr(sys, "stdin", Mock(buffer=pipe))
        program.write(b"The dog slept .\n")
        answer = Mock(side_effect=program.close)
        assert list(stream_lines("-", before_waiting=answer)) == ["The dog slept ."]
    answer.assert_called_once()


def test_a_file_is_never_waited_for(tmp_path):
    (tmp_path / "text").write_text("The dog slept .\n")
    answer = Mock()
    assert list(stream_lines(tmp_path / "text", before_waiting=answer)) == ["The dog slept ."]
    answer.assert_not_called()
