"""What reaches the user's terminal, on systems that are stricter than this one too."""

import errno
import io
import os
import shlex
import subprocess
import sys

import pytest

from steer.base.errors import run_main
from steer.base.terminal import command_line, muted_stderr
from tests.conftest import ROOT


def start(body, **env):
    code = f"from steer.base.errors import run_main\ndef main():\n    {body}\nrun_main(main)"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env=os.environ | env, **pipes)


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("lines", [1, 100_000])
def test_a_reader_that_leaves_early_gets_no_traceback(lines, unbuffered):
    with start(f"input(); print('row\\n' * {lines})", PYTHONUNBUFFERED=unbuffered) as command:
        command.stdout.close()
        command.stdin.write(b"\n")
        command.stdin.flush()
        assert command.stderr.read() == b""
    assert command.returncode == 141


def test_a_closed_pipe_on_windows_is_an_invalid_argument(tmp_path, monkeypatch):
    class Closed(io.FileIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed(tmp_path / "pipe", "w") as pipe, pytest.raises(SystemExit, match="141"):
        monkeypatch.setattr("sys.stdout", pipe)
        run_main(lambda: print("row"))


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL])
def test_the_same_error_from_elsewhere_is_not_hidden(number):
    with start(f"raise OSError({number}, 'elsewhere')") as command:
        assert b"elsewhere" in command.communicate()[1]


def test_a_name_outside_the_code_page_is_spelt_out():
    with start("print('lap \\u00b3\\u6e56')", PYTHONIOENCODING="cp437") as command:
        assert command.communicate() == (rb"lap \xb3\u6e56" + os.linesep.encode(), b"")


def test_stderr_comes_back_though_it_cannot_be_flushed(capfd, monkeypatch):
    class WindowsConsole(io.StringIO):
        def flush(self):
            if self.getvalue():
                raise OSError(errno.EBADF, "The handle is invalid")

    monkeypatch.setattr("sys.stderr", WindowsConsole())
    with muted_stderr():
        sys.stderr.write("a warning")
        os.write(2, b"chatter")
    os.write(2, b"heard")
    assert capfd.readouterr().err == "heard"


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        (r"C:\laps\lake-2", r"C:\laps\lake-2"),
        (r"C:\my laps", r'"C:\my laps"'),
        ("Jo's (1),a&b", '''"Jo's (1),a&b"'''),
        ("Jo's $HOME", "'Jo''s $HOME'"),
    ],
)
def test_a_printed_command_is_quoted_for_the_systems_shell(word, on_windows, monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    assert shlex.split(command_line("steer", "add", word)) == ["steer", "add", word]
    monkeypatch.setattr("sys.platform", "win32")
    assert command_line("steer", "add", word) == f"steer add {on_windows}"


def test_no_message_joins_commands_or_quotes_them_for_posix_alone():
    for path in (*ROOT.glob("steer/**/*.py"), *ROOT.glob("stages/*.py")):
        source = path.read_text(encoding="utf-8")
        assert " && " not in source, path
        assert "shlex" not in source or "def command_line" in source, path
