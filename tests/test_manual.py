"""The notebooks, and the examples in the README and under docs/."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import sirwave
from sirwave.cli import main
from sirwave.scenario.reading.table_files import TIME_TABLE_KEYS
from sirwave.scenario.schema import TABLES, keys_of
from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebook_runs_and_shows_tables_and_figures(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    shown = {
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert {"text/html", "image/png"} <= shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_lead_somewhere(page):
    """A block whose first line is a comment with a file name is saved under that name."""
    text, namespace = page.read_text("utf-8"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if name := re.match(r"# (\S+\.(?:toml|csv))\n", block):
            Path(name[1]).write_text(block, "utf-8")
        if language == "toml":
            assert sirwave.check(name[1]).equations
        elif language == "python":
            exec(block, namespace)
        elif language == "sh":
            for line in re.findall(r"^sirwave (.*)", block.replace("\\\n", ""), re.M):
                cli(*shlex.split(line, comments=True))
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        assert (target := page.parent / link if link else page).exists()
        assert not anchor or anchor in anchors_of(target)


def test_gallery_has_every_bundled_scenario():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert sorted(re.findall(r"`sirwave \w+ (\S+) .*--plot", gallery)) == sorted(sirwave.examples())


def words_in_code(*pages):
    """Return the whole words that some pages set as inline code. Prose does not count."""
    text = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
    spans = re.findall(r"`([^`]+)`", re.sub(r"^```.*?^```", "", text, flags=re.M | re.S))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_every_command_and_flag_is_documented():
    documented = words_in_code("commands", "data")
    for name, command in main.commands.items():
        flags = [each.opts for each in command.params if each.opts[0].startswith("-")]
        assert not [opts for opts in ([name], *flags) if documented.isdisjoint(opts)]


def test_every_key_is_documented():
    assert {key for table in TABLES for key in keys_of(table)} <= words_in_code(
        "scenarios", "places"
    )
    assert {*TIME_TABLE_KEYS} <= words_in_code("dates")


def test_every_public_name_is_documented():
    assert {*sirwave.__all__} <= words_in_code("python")


@pytest.mark.parametrize(
    "name", [name for name in sirwave.__all__ if "Error" not in name and name != "__version__"]
)
def test_docstring_has_its_sections_and_examples_that_run(name):
    public = getattr(sirwave, name)
    assert inspect.isclass(public) or "-----\n" in public.__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for examples in doctest.DocTestFinder().find(public, globs={"sirwave": sirwave}):
        runner.run(examples)
    assert runner.tries > runner.failures == 0


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
