"""The course, the README and the docs: their code runs, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import megmi
from tests.support import api

PROJECT = Path(__file__).parents[1]
NOTEBOOKS = sorted((PROJECT / "notebooks").glob("[0-9]*.ipynb"))
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
EXPECTED_WARNINGS = {"06-spectra-and-chaos": ["roll-off"]}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_clean_and_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    assert (
        2 <= sum(cell.metadata.get("jupyter", {}).get("source_hidden", False) for cell in code) <= 3
    )
    assert any("megmi.explore." in cell.source for cell in code)
    assert path.name in (PROJECT / "notebooks/index.ipynb").read_text("utf-8")
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"TMPDIR": str(tmp_path)})
    printed = "".join(
        output.text for cell in code for output in cell.outputs if output.get("name") == "stderr"
    )
    warnings, expected = (
        re.findall(r"\w*Warning.*|WARNING.*", printed),
        EXPECTED_WARNINGS.get(path.stem, []),
    )
    assert len(warnings) == len(expected), printed
    assert all(words in printed for words in expected)


@pytest.mark.notebook
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run(page, tmp_path):
    megmi.simulate.coupling_recording(n_trials=20, sfreq=250, seed=0).save(
        tmp_path / "run1_raw.fif"
    )
    program = "\n".join(examples(page))
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", program],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_the_api_reference_is_current():
    assert (PROJECT / "docs/api.md").read_text("utf-8") == api.page(), (
        "run: python -m tests.support.api > docs/api.md"
    )
