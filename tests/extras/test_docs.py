"""Runs the Python blocks of every page, in their order and as one program for each page."""

import re
import runpy
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2]


def program(page):
    """The page with all but its Python blocks blanked, so that tracebacks give the page's lines."""
    lines, indent = [], None
    for line in page.read_text().splitlines():
        if line.strip().startswith("```"):
            opening = re.fullmatch(r"(\s*)```py(thon)?", line.rstrip())
            line, indent = "", len(opening[1]) if opening else None
        lines.append("" if indent is None else line[indent:])
    return "\n".join(lines)


PAGES = [page for page in (SOURCE / "README.md", *sorted(SOURCE.glob("docs/**/*.md")))
         if program(page).strip()]


def test_the_blocks_are_found():
    assert {"README.md", "python.md"} <= {page.name for page in PAGES}


@pytest.mark.filterwarnings("error::mbfio.DirectSumWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(SOURCE)))
def test_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = tmp_path / "page.py"
    script.write_text(program(page))
    try:
        runpy.run_path(str(script), run_name="__main__")
    except ModuleNotFoundError as error:
        if error.name.startswith("mbfio"):
            raise
        pytest.skip(f"{page.name} needs {error.name}")
