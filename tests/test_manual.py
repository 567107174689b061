"""The README and the docs: their code runs, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import megmi
from tests.support import api

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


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
