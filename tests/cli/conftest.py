import json
import sys
import textwrap
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cooma.cli.app import app


class Shell:
    """The command, run in this process in an empty folder."""

    def write(self, name, content):
        if isinstance(content, bytes):
            Path(name).write_bytes(content)
        else:
            text = textwrap.dedent(content) if isinstance(content, str) else json.dumps(content)
            Path(name).write_text(text, encoding="utf-8")

    def run(self, *words):
        return CliRunner().invoke(app, words, catch_exceptions=False)

    def solved(self, *words):
        run = self.run("solve", *words, "--json", "--seed", "1", "--max-evaluations", "300")
        assert run.exit_code == 0, run.stderr
        return json.loads(run.stdout)

    def refused(self, *words):
        run = self.run("solve", *words)
        assert run.exit_code == 2, run.output
        assert not run.stdout
        assert 'File "' not in run.stderr
        return run.stderr


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = set(sys.modules)
    yield Shell()
    for name in sys.modules.keys() - before:
        if str(vars(sys.modules[name]).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
