"""The README and the docs: their code runs, and their links lead somewhere."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pandas as pd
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


@pytest.mark.notebook
def test_the_worked_study_makes_its_figure_table_and_paragraph(real_data, tmp_path):
    shutil.copytree(real_data / "speech", tmp_path / "speech")
    page = (PROJECT / "docs/publishing.md").read_text("utf-8")
    program = "\n".join(re.findall(r"^```py\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", program], cwd=tmp_path, check=True
    )
    width = matplotlib.image.imread(tmp_path / "figure.png").shape[1] / 300 * 25.4
    assert width == pytest.approx(174, abs=0.1)
    listeners = pd.read_csv(tmp_path / "listeners.csv")
    assert (len(listeners), (listeners.lowest_p_value <= 0.05).sum()) == (10, 8)
    first = listeners.iloc[0]
    assert f"| {first.subject} | {first.peak_channel} | {first.peak_delay_ms:.0f} |" in page
    quoted = re.findall(r"^> (.*)", page, re.MULTILINE)
    written = (tmp_path / "methods.txt").read_text("utf-8")
    assert len(quoted) > 3
    assert [line for line in quoted if line.strip("… ") not in written] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_the_api_reference_is_current():
    assert (PROJECT / "docs/api.md").read_text("utf-8") == api.page(), (
        "run: python -m tests.support.api > docs/api.md"
    )
