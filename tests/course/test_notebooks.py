"""Each notebook runs, its solutions run, and its prose is true of its results."""

import os
import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

PROJECT = Path(__file__).parents[2]
LESSONS = sorted((PROJECT / "notebooks").glob("[0-9]*.ipynb"))
NOTEBOOKS = [*LESSONS, PROJECT / "notebooks/xarray-primer.ipynb"]
# Only solutions may warn, and only of these.
EXPECTED_WARNINGS = {"06": ["roll-off"], "11": ["excess"]}
CHECK = """
import sys
sys.path.append({project!r})
from tests.course import claims
for shown in list(globals().values()):
    if type(shown).__module__.startswith("megmi.explore"):
        shown.wait()
        assert shown.result is not None, shown.message
claims.notebook_{prefix}(**globals())
"""
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def solutions(notebook):
    """Each solution's place and code."""
    return {
        at: re.search(r"```python\n(.*)```\n\n</details>$", cell.source, re.DOTALL)[1]
        for at, cell in enumerate(notebook.cells)
        if cell.cell_type == "markdown" and cell.source.startswith("<details>\n<summary>Solution")
    }


def printed_warnings(cells):
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    text = "".join(output.text for output in outputs if output.get("name") == "stderr")
    return re.findall(r"\w*Warning.*|WARNING.*", text)


@each_notebook
def test_a_notebook_is_stored_clean_and_gives_no_answer_away(path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count or cell.metadata for cell in code)
    if path in LESSONS:
        assert any("megmi.explore." in cell.source for cell in code)
    assert path.name in (PROJECT / "notebooks/index.ipynb").read_text("utf-8")
    places = list(solutions(notebook))
    assert len(places) >= 2
    assert all(notebook.cells[at - 1].cell_type == "code" for at in places)
    assert not any(cell.source for cell in notebook.cells[places[0] - 1 :] if cell in code)


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS, PROJECT / "notebooks/index.ipynb"], ids=lambda path: path.stem
)
def test_headings_and_links_suit_the_site_and_a_copied_folder(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    prose = re.sub(r"```.*?```", "", prose, flags=re.DOTALL)
    levels = [len(marks) for marks in re.findall(r"^(#+) ", prose, re.MULTILINE)]
    assert cells[0].source.startswith("# ")
    assert levels.count(1) == 1
    assert all(later <= earlier + 1 for earlier, later in pairwise(levels))
    neighbours = {notebook.name for notebook in path.parent.glob("*.ipynb")}
    for target in re.findall(r"\]\(([^)]+)\)", prose):
        assert target.startswith("https://") or target in neighbours


@pytest.mark.notebook
@each_notebook
def test_a_notebook_and_its_solutions_run_and_bear_out_its_words(path, tmp_path):
    notebook, prefix = nbformat.read(path, as_version=4), path.name.partition("-")[0]
    answers = solutions(notebook)
    for at, source in answers.items():
        notebook.cells[at - 1].source = source
    notebook.cells.append(
        nbformat.v4.new_code_cell(CHECK.format(project=str(PROJECT), prefix=prefix))
    )
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"TMPDIR": str(tmp_path)})
    first = min(answers) - 1
    assert printed_warnings(notebook.cells[:first]) == []
    warnings, expected = printed_warnings(notebook.cells[first:]), EXPECTED_WARNINGS.get(prefix, [])
    assert len(warnings) == len(expected), warnings
    assert all(words in " ".join(warnings) for words in expected)
