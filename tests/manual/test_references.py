"""The manual names all that is public, and nothing that has gone."""

import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml

import brote
from brote.cli import COMMANDS, build_app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FUNCTIONS = [name for name in brote.__all__ if inspect.isfunction(getattr(brote, name))]
CLASSES = [name for name in brote.__all__ if name not in FUNCTIONS]


def text_of(path):
    return path.read_text(encoding="utf-8")


def sections(page):
    parts = re.split(r"^## (.+)$", text_of(DOCS / page), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def call(name, function):
    """As the reference writes it: no self, types or defaults."""
    parameters = inspect.signature(function).parameters.values()
    bare = [x.replace(annotation=x.empty, default=x.empty) for x in parameters if x.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def promised_members(kind):
    """Those that its own body defines, above any comment that ends the promise."""
    body = inspect.getsource(sys.modules[kind.__init__.__globals__["__name__"]])
    body = re.search(rf"^class {kind.__name__}\b.*?(?=^\S|\Z)", body, re.DOTALL | re.MULTILINE)[0]
    promised = re.split(r"^    # .*not promised", body, flags=re.MULTILINE)[0]
    return set(re.findall(r"^    def ([a-z]\w*)", promised, re.MULTILINE)) - {"remove"}


def test_every_command_has_a_section():
    assert {x for x in sections("commands.md") if x.startswith("brote ")} == {
        f"brote {name}" for name in COMMANDS
    }


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_section_has_exactly_its_flags(name):
    command = typer.main.get_command(build_app()).commands[name]
    flags = {x for each in command.params for x in each.opts + each.secondary_opts if x[0] == "-"}
    assert set(re.findall(r"--[a-z][a-z-]*", sections("commands.md")[f"brote {name}"])) == flags


def test_every_function_is_listed_with_its_arguments():
    listed = re.findall(r"^\| `(.+?)` \|", sections("api.md")["Functions"], re.MULTILINE)
    assert set(listed) == {call(name, getattr(brote, name)) for name in FUNCTIONS}


def test_every_class_has_a_section():
    assert sections("api.md").keys() == {"Functions", *CLASSES}


@pytest.mark.parametrize("name", [x for x in CLASSES if not x.startswith("Input")])
def test_every_member_is_listed_with_its_arguments(name):
    kind, section = getattr(brote, name), sections("api.md")[name]
    members = {x: getattr(kind, x) for x in promised_members(kind)}
    wanted = [call(x, member) if callable(member) else x for x, member in members.items()]
    assert wanted
    assert not [x for x in wanted if f"`{x}`" not in section]


def test_the_contributors_page_names_files_that_exist():
    paths = re.findall(r"`([\w.]+/[\w./]*)`", text_of(DOCS / "contributing.md"))
    assert len(paths) > 20
    assert not [path for path in paths if not (ROOT / path).exists()]


def test_the_index_of_studies_has_every_study():
    linked = set(re.findall(r"\]\((\w+)\.md\)", text_of(DOCS / "studies" / "index.md")))
    assert linked == {path.stem for path in (ROOT / "experiments").glob("*.py")}


def test_the_citation_has_the_packages_version_and_licence():
    project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
    citation = yaml.safe_load(text_of(ROOT / "CITATION.cff"))
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])


@pytest.mark.slow
def test_the_manual_builds_strictly_and_loads_nothing_from_another_host(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    pages = [text_of(page) for page in tmp_path.rglob("*.html")]
    assert len(pages) > 20
    loads = re.compile(r"<(?:link|script|img|iframe)\b[^>]*(?:href|src)=\"(?:https?:)?//[^\"]*")
    assert not [found for page in pages for found in loads.findall(page)]
