"""The code in the README and the manual runs, page by page, and prints what the page shows.

A ``text`` block straight after a ``python`` block is its output. To bring the outputs up to date,
run ``python -m tests.test_docs README.md docs/tutorial.md``, and read the words around them again.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from mvgp_jax.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.M | re.S,
)
NUMBER = re.compile(r"\d[\d,]*(?:\.\d*)?(?:e[-+]\d+)?")
QUICK = ("api.md", "events.md", "files.md")


def name(page):
    return page.relative_to(ROOT).as_posix()


def run_blocks(page):
    """Yields each Python block with what it printed. Of shell blocks, runs the `mvgp` commands."""
    namespace = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for number, block in enumerate(BLOCK.finditer(page.read_text("utf-8")), 1):
            if block["language"] == "python":
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(compile(block["code"], f"{page.name}, block {number}", "exec"), namespace)
                yield block, re.sub(r" +\n", "\n", printed.getvalue())
            else:
                for command in re.findall(r"^mvgp (.*)", block["code"].replace("\\\n", ""), re.M):
                    assert main(shlex.split(command, comments=True)) == 0, command
    plt.close("all")


def words_and_numbers(text):
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(text)]
    return NUMBER.sub("#", text).split(), numbers


def assert_as_shown(page, block, printed):
    if block["output"] is not None:
        words, numbers = words_and_numbers(block["output"])
        stale = f"run python -m tests.test_docs {name(page)}; it now prints\n{printed}"
        # Another processor may round the last digit the other way.
        assert words_and_numbers(printed) == (words, pytest.approx(numbers, rel=0.01)), stale


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name in QUICK else [pytest.mark.slow])
        for page in PAGES
        if re.search("^```python|^mvgp ", page.read_text("utf-8"), re.M)
    ],
    ids=name,
)
def test_code_runs_and_prints_what_is_shown(page):
    for block, printed in list(run_blocks(page)):
        assert_as_shown(page, block, printed)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_and_benchmarks_exist(page):
    text = page.read_text("utf-8")
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", text)
    paths = [page.parent / target for target in targets]
    paths += [ROOT / f"benchmarks/{own}.py" for own in re.findall(r"-m benchmarks\.(\w+)", text)]
    assert [path for path in paths if not path.exists()] == []


def test_the_readme_shows_the_current_assessment():
    with contextlib.closing(run_blocks(ROOT / "README.md")) as blocks:
        assert_as_shown(ROOT / "README.md", *next(blocks))


def test_the_version_is_the_same_everywhere():
    from mvgp_jax import __version__

    assert f'\nversion = "{__version__}"\n' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def refresh(page):
    text = page.read_text("utf-8")
    for block, printed in reversed(list(run_blocks(page))):
        if block["output"] is not None:
            text = text[: block.start("output")] + printed + text[block.end("output") :]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        refresh(Path(argument).resolve())
