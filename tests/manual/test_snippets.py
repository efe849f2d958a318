"""Follows each page of the manual from top to bottom, in an empty folder, as a reader would."""

import os
import re
import subprocess
import sys
import sysconfig
import types
from pathlib import Path
from typing import NamedTuple

import matplotlib
import pytest
from markdown_it import MarkdownIt

import brote

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN = "<!-- not run -->"
KINDS = {"python", "sh", "toml", "csv", "json", "text"}
SECONDS_FOR_A_COMMAND = 300  # the first may have to compile the kernel


class Snippet(NamedTuple):
    kind: str
    title: str | None
    line: int
    text: str


def snippets(markdown):
    lines = markdown.splitlines()
    for token in MarkdownIt().parse(markdown):
        if token.type != "fence":
            continue
        line = token.map[0]
        if line == 0 or lines[line - 1].strip() != NOT_RUN:
            title = re.search(r'title="([^"]+)"', token.info)
            yield Snippet(token.info.partition(" ")[0], title and title[1], line + 1, token.content)


def follow(page, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for snippet in snippets(page.read_text(encoding="utf-8")):
        try:
            run(snippet, page, script)
        except Exception as error:
            error.add_note(f"in the snippet at {page}:{snippet.line}")
            raise


def run(snippet, page, script):
    assert snippet.kind in KINDS, f"mark the block as one of {sorted(KINDS)}"
    if snippet.title or snippet.kind == "toml":
        file = Path(snippet.title or f"line-{snippet.line}.toml")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(snippet.text, encoding="utf-8")
    if snippet.kind == "toml":
        brote.load(file)
    elif snippet.kind == "python":
        # Padded, so that a traceback shows the page's own line.
        exec(compile("\n" * snippet.line + snippet.text, str(page), "exec"), vars(script))
    elif snippet.kind == "sh":
        command = ["bash", "-e", "-o", "pipefail", "-c", snippet.text]
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL, timeout=SECONDS_FOR_A_COMMAND)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_snippet_runs(page, monkeypatch):
    follow(page, monkeypatch)


@pytest.mark.parametrize(
    ("kind", "text", "error"),
    [
        ("python", "1 / 0", ZeroDivisionError),
        ("sh", "false\ntrue", subprocess.CalledProcessError),
        ("toml", "dayz = 3", brote.InputError),
        ("bash", "true", AssertionError),
    ],
)
def test_a_broken_snippet_fails_unless_it_is_marked(kind, text, error, tmp_path, monkeypatch):
    page, block = tmp_path / "page.md", f"```{kind}\n{text}\n```\n"
    page.write_text(f"# Title\n\n{NOT_RUN}\n{block}")
    follow(page, monkeypatch)
    page.write_text(f"# Title\n\n{block}")
    with pytest.raises(error):
        follow(page, monkeypatch)
