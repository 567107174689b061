"""An explorer shows what its code gives, whatever the user does to the data or the results."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import explore
from megmi._core.checks import collected_warnings
from megmi._core.memo import Memo, fingerprint
from tests.explore.test_explorers import DATA
from tests.support.results import result


def assert_shows_what_its_code_gives(explorer, data, **more):
    explorer.wait()
    scope = {"megmi": megmi, "trials": data, "data": data, "sensors": data, **more}
    with collected_warnings():
        exec(explorer.code, scope)
    for name, value in {"result": explorer.result, **explorer.statistics}.items():
        xr.testing.assert_identical(scope[name], value)


def simulated():
    return megmi.simulate.coupling(condition="right ear", n_trials=40, sfreq=250, seed=0)


def test_exchanging_the_sides_in_place_mirrors_the_peak_and_the_reading():
    explorer = explore.coupling(trials := simulated(), seed=0)
    explorer.wait()
    peak = float(explorer.result.idxmax("delay"))
    assert peak > 0
    assert "left leads" in explorer.message
    trials.values[:] = trials.values[:, ::-1].copy()
    explorer.controls["n_single"].value += 1
    assert float(explorer.result.idxmax("delay")) == -peak
    assert "left leads" not in explorer.message
    assert_shows_what_its_code_gives(explorer, trials)
    explorer.close()


@pytest.mark.parametrize("name", explore.__all__)
def test_every_explorer_follows_an_edit(name):
    data = result(DATA[name]).copy(deep=True)
    explorer = getattr(explore, name)(data)
    explorer.wait()
    before = explorer.result
    values = (data["signal"] if isinstance(data, xr.Dataset) else data).values
    values *= np.random.default_rng(0).uniform(0.5, 1.5, values.shape)
    assert_shows_what_its_code_gives(explorer, data)
    assert not explorer.result.equals(before)
    explorer.close()


def test_editing_a_result_changes_nothing_that_is_shown_later():
    explorer = explore.coupling(trials := simulated(), seed=0)
    explorer.wait()
    curve = explorer.result.values.tolist()
    explorer.result *= 1000
    explorer.statistics["test"]["p_value"].values[:] = 0
    explorer.controls["pin"].value = True
    assert explorer.plot.Curve.Pinned.dimension_values(1).tolist() == curve
    assert_shows_what_its_code_gives(explorer, trials)
    explorer.close()


@pytest.mark.parametrize("kind", ["whole", "strided", "lazy"])
def test_the_fingerprint_sees_every_kind_of_edit(kind):
    data = simulated().assign_coords(word=("trial", np.array(["a", None] * 20)))
    data = {"whole": data, "strided": data[::2, :, ::3].T, "lazy": data.chunk(trial=20)}[kind]
    seen = [fingerprint(data)]
    assert fingerprint(data) == seen[0]
    for edit in (
        lambda: data.__imul__(-1),
        lambda: data.__setitem__((1, 1, 1), 0),
        lambda: data.coords.update({"hemisphere": ["right", "left"]}),
        lambda: data.attrs.update(lowpass=30),
    ):
        edit()
        assert fingerprint(data) not in seen
        seen.append(fingerprint(data))


def test_a_memo_forgets_what_was_used_longest_ago():
    memo = Memo(room=100)
    for key in range(1, 12):
        memo.put(key, key, 10)
        memo.get(1)
    assert [key for key in range(1, 12) if memo.get(key) is None] == [2]
    assert memo.kept("more", 10, pytest.fail) is None


def test_a_cell_that_is_run_again_frees_the_old_data_and_an_edit_redraws(lab):
    page = lab.run_cells(
        "import gc, weakref, megmi\nheld = []\n"
        "def new():\n"
        "    trials = megmi.simulate.coupling(n_trials=20, sfreq=250, seed=0)\n"
        "    held.append(weakref.ref(trials))\n"
        "    return trials\n"
        "named = []",
        "named.append(megmi.explore.coupling(new(), statistics=False))\n"
        "trials = new()\n"
        "megmi.explore.coupling(trials, statistics=False)",
        "gc.collect()\nprint('alive:', *(int(each() is not None) for each in held))",
        "if len(held) > 2:\n    trials.values[:] = trials.values[:, ::-1].copy()",
    )
    page.wait_for_selector("text=alive: 1 1")
    lab.settle()

    def run(cell):
        page.locator(".jp-Cell .jp-InputPrompt").nth(cell).click()
        page.keyboard.press("Control+Enter")

    run(1)
    run(2)
    page.wait_for_selector("text=alive: 1 0 1 1")
    page.wait_for_selector(".bk-Figure")
    lab.settle()
    before = lab.plotted()
    run(3)
    lab.wait_for_change(before)
    assert lab.plotted() != before


def test_menus_follow_labels_that_were_edited_in_place():
    trials = megmi.simulate.coupling(n_trials=12, sfreq=100, seed=0)
    explorer = megmi.explore.coupling(trials, condition="right ear", statistics=False)
    trials["condition"] = ["a", "b", "c"]
    explorer.wait()
    assert explorer.controls["condition"].label == explorer.result.condition == "b"
    explorer.close()


def test_dask_is_whole_before_the_statistics_run_beside_the_users_next_cell():
    program = """
import sys, threading, megmi
start = threading.Thread.start
def checked(thread):
    if thread.name == "megmi statistics":
        print("dask.array" in sys.modules)
    start(thread)
threading.Thread.start = checked
megmi.explore.coupling(megmi.simulate.coupling(n_trials=12, sfreq=200, seed=0)).wait()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["True"], done.stderr
