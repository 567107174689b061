"""Each notebook runs, its solutions run, and its prose is true of its results."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

PROJECT = Path(__file__).parents[2]
NOTEBOOKS = sorted((PROJECT / "notebooks").glob("[0-9]*.ipynb"))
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
claims.notebook_{number}(**globals())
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
    assert any("megmi.explore." in cell.source for cell in code)
    assert path.name in (PROJECT / "notebooks/index.ipynb").read_text("utf-8")
    places = list(solutions(notebook))
    assert len(places) >= 2
    assert all(notebook.cells[at - 1].cell_type == "code" for at in places)
    assert not any(cell.source for cell in notebook.cells[places[0] - 1 :] if cell in code)


@pytest.mark.notebook
@each_notebook
def test_a_notebook_and_its_solutions_run_and_bear_out_its_words(path, tmp_path):
    notebook, number = nbformat.read(path, as_version=4), path.name[:2]
    answers = solutions(notebook)
    for at, source in answers.items():
        notebook.cells[at - 1].source = source
    notebook.cells.append(
        nbformat.v4.new_code_cell(CHECK.format(project=str(PROJECT), number=number))
    )
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"TMPDIR": str(tmp_path)})
    first = min(answers) - 1
    assert printed_warnings(notebook.cells[:first]) == []
    warnings, expected = printed_warnings(notebook.cells[first:]), EXPECTED_WARNINGS.get(number, [])
    assert len(warnings) == len(expected), warnings
    assert all(words in " ".join(warnings) for words in expected)
