"""What holds for every page: real commands, whole links, readable tables."""

import inspect
import re
import shlex
from collections import defaultdict
from itertools import groupby

import pytest
from typer.main import get_command

import rrnet
from rrnet.cli.main import COMMANDS, build_app
from tests.docs.pages import BLOCK, DOCS, PAGES, ROOT, list_lines, list_tables, name_page, read_prose

MOST_COLUMNS = 8
FIGURE = r"\b\d+(?:[.,]\d+)*"
every_page = pytest.mark.parametrize("page", PAGES, ids=name_page)


@pytest.fixture(scope="module")
def program():
    return get_command(build_app())


def list_calls(page):
    """The arguments of each `rrnet ...`, in a shell block or in the text."""
    blocks = [block for _, language, block in BLOCK.findall(page.read_text("utf-8")) if language == "sh"]
    spans = re.findall(r"`(rrnet [a-z][^`]*)`", read_prose(page))
    for line in [*list_lines("".join(blocks)), *spans]:
        for _, words in groupby(shlex.split(line, comments=True), {"|", "&&"}.__contains__):
            program, *arguments = words
            if program == "rrnet":
                yield arguments


@every_page
def test_its_commands_and_flags_exist(page, program):
    for arguments in list_calls(page):
        command, rest = program, list(arguments)
        while hasattr(command, "commands") and rest and not rest[0].startswith("-"):
            assert rest[0] in command.commands, arguments
            command = command.commands[rest.pop(0)]
        known = {
            "--help",
            *(flag for option in command.params for flag in option.opts + option.secondary_opts),
        }
        assert {word.partition("=")[0] for word in rest if re.match("--?[a-z]", word)} <= known, arguments


def list_anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", read_prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_its_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", read_prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in list_anchors(target), link


@every_page
def test_its_tables_are_narrow_and_even(page):
    for header, *rows in list_tables(page):
        is_confusion = all(len(cell) == 1 for cell in header[1:])
        assert len(header) <= MOST_COLUMNS or is_confusion, header
        assert {len(row) for row in rows} == {len(header)}, header


def test_each_row_of_figures_stands_on_one_page():
    homes = defaultdict(set)
    for page in PAGES:
        for row in (row for table in list_tables(page) for row in table[1:]):
            if sum(bool(re.fullmatch(r"\d+[.,]\d+%?", cell)) for cell in row) >= 3:
                homes[tuple(row[1:])].add(name_page(page))
    assert homes
    assert {row: pages for row, pages in homes.items() if len(pages) > 1} == {}


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", read_prose(DOCS / "index.md"))) | {"index.md"}
    assert {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} <= linked


def test_the_plain_reference_lists_every_command_and_function():
    commands, names = (read_prose(DOCS / f"reference/{name}.md") for name in ("commands", "api"))
    assert set(re.findall(r"(?m)^\| `rrnet (\w+)`", commands)) == set(COMMANDS)
    functions = [name for name in rrnet.__all__ if inspect.isfunction(getattr(rrnet, name))]
    assert [name for name in functions if f"`{name}`" not in names] == []


def test_every_guide_has_a_picture_and_every_picture_is_shown():
    shown = {page: re.findall(r"!\[[^]]+\]\([^)]*pictures/([^)]+)\)", read_prose(page)) for page in PAGES}
    assert [page.name for page in DOCS.glob("guides/*.md") if not shown[page]] == []
    assert {name for names in shown.values() for name in names} == {p.name for p in DOCS.glob("pictures/*")}


def test_the_readmes_figures_are_on_the_cards_that_it_links():
    results = next(table for table in list_tables(ROOT / "README.md") if table[0][0] == "Finding")
    for finding, _, *cells in results[1:]:
        card = (ROOT / re.search(r"\(([^)#]+)", finding)[1]).read_text("utf-8")
        figures = set(re.findall(FIGURE, " ".join(cells)))
        assert figures
        assert figures <= set(re.findall(FIGURE, card)), finding
