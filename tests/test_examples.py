"""Every example and every code block of the manual runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
SHELL = re.compile(r"^```sh\n(.*?)^```", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)
SERVER = re.compile(r"(?<!sqlite)://")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def relative(path):
    return str(path.relative_to(ROOT))


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=relative)
def test_example_runs(script, tmp_path):
    assert run([sys.executable, script], tmp_path).strip()


def commands(text):
    """The `cooma` lines of the shell blocks that install nothing and name no server."""
    blocks = [block for block in SHELL.findall(text) if "pip install" not in block]
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [line for line in lines if line.startswith("cooma ") and not SERVER.search(line)]


@pytest.mark.parametrize("page", [p for p in PAGES if p.parent.name != "benchmarks"], ids=relative)
def test_code_blocks_run_and_print_what_the_page_shows(page, tmp_path):
    text = page.read_text("utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = ""
    if blocks := BLOCK.findall(text):
        (tmp_path / "page.py").write_text("\n\n".join(blocks), "utf-8")
        printed = run([sys.executable, "page.py"], tmp_path)
    for command in commands(text):
        run(["sh", "-c", command], tmp_path)
    if page.name in ("README.md", "tutorial.md"):
        assert [shown for shown in OUTPUT.findall(text) if shown not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
