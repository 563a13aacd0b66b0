"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fastspn as spn
from fastspn.net.delays import DELAY_FUNCTIONS
from fastspn.net.elements import Transition

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", text_of(page))


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(block):
    """The arguments of each call of fastspn. One with a remark is slow or needs other files: left out."""
    for line in block.replace("\\\n", "").splitlines():
        words = shlex.split(line.removeprefix("$ ")) if re.match(r"(\$ )?fastspn ", line) else None
        if words and "#" not in words and words[1] != "edit":
            yield words[1:]


@each_page
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    request.addfinalizer(lambda: plt.close("all"))
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            # With blank lines in front, a traceback shows the line of the page.
            exec(compile("\n" * text.count("\n", 0, block.start(2)) + code, page, "exec"), namespace)
        elif language == "console":
            for arguments in commands(code):
                run = cli(*arguments)
                assert run.status == 0, f"{arguments}: {run.err}"


@each_page
def test_links_lead_somewhere(page):
    broken = [
        (file.name, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_index_lists_every_page_and_every_picture_is_shown():
    index = ROOT / "docs" / "index.md"
    assert set(PAGES) - {file for file, _ in links(index)} == {index}
    assert set((ROOT / "docs" / "images").iterdir()) <= {file for page in PAGES for file, _ in links(page)}


def test_the_language_page_is_complete_and_its_file_is_the_example(tmp_path):
    page = ROOT / "docs" / "language.md"
    words = set(re.findall(r"`(\w+)", prose(page)))
    assert {*DELAY_FUNCTIONS, *Transition.__dataclass_fields__} <= words
    (tmp_path / "net.toml").write_text(BLOCK.search(text_of(page))[2])
    assert spn.load(tmp_path / "net.toml") == spn.load(ROOT / "examples" / "repair.toml")
