"""The manual's commands and snippets run, page by page, each page in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:^`(?P<file>[^`\n]+)`:\n\n)?^```(?P<kind>\w+)\n(?P<text>.*?)^```", re.M | re.S
)


def blocks(page):
    return [found.groupdict() for found in BLOCK.finditer(page.read_text(encoding="utf-8"))]


def runs(page):
    return any(block["kind"] in ("sh", "python") for block in blocks(page))


@pytest.mark.parametrize("page", list(filter(runs, PAGES)), ids=lambda page: page.stem)
def test_a_page_runs(page, command):
    names, printed = {}, ""
    for block in blocks(page):
        if block["file"]:
            Path(block["file"]).parent.mkdir(exist_ok=True)
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(compile(block["text"], page.name, "exec"), names)
        elif block["kind"] == "sh":
            for line in block["text"].replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ran = command(*arguments)
                assert (program, ran.status) == ("gridfare", 0), f"{line}\n{ran.err}"
                printed += ran.out
        elif block["kind"] == "text" and page.stem == "tutorial":
            assert block["text"] in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
