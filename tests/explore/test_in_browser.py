"""Every explorer in real JupyterLab, with no internet."""

import io

import matplotlib.image
import numpy as np
import pytest

CASES = {
    "coupling": ("megmi.simulate.coupling(sfreq=500, seed=0)", "q"),
    "phase_coding": ("megmi.simulate.phase_coding(duration=4, sfreq=50, seed=0)", "bins"),
    "steady_state": ("megmi.simulate.steady_state(sfreq=250, seed=0)", "frequency (Hz)"),
    "echoic": (
        "megmi.pick_hemispheres(megmi.read(megmi.simulate.echoic(megmi.echoic.design(seed=0), "
        "sfreq=100, seed=0)), left='left', right='right')",
        "smooth (samples)",
    ),
    "dynamics": ("megmi.simulate.dynamics(duration=15, sfreq=200, seed=0)", "fit range (Hz)"),
}
FIGURES = "Bokeh.documents.map(doc => doc.roots()[0].id)"


def coloured_pixels(locator):
    pixels = matplotlib.image.imread(io.BytesIO(locator.screenshot()))[..., :3]
    return int((np.ptp(pixels, axis=2) > 0.3).sum())


@pytest.mark.parametrize("name", CASES)
def test_a_slider_redraws_in_place_and_every_view_is_painted(lab, name):
    data, slider = CASES[name]
    page = lab.run_cells(f"import megmi\nexplorer = megmi.explore.{name}({data}, seed=0)\nexplorer")
    page.wait_for_selector(".bk-Figure")
    lab.settle()
    before, figures = lab.plotted(), page.evaluate(FIGURES)
    lab.handle(slider).press("ArrowRight")
    lab.wait_for_change(before)
    lab.settle()
    assert page.evaluate(FIGURES) == figures
    for title in page.locator(".widget-toggle-buttons button").all_inner_texts():
        lab.show_view(title.strip())
        assert page.locator(".megmi-error").all_inner_texts() == []
        page.wait_for_selector(".bk-Figure:visible, .bk-DataTable:visible")
        for figure in page.locator(".bk-Figure:visible").all():
            assert coloured_pixels(figure) > 400, title


def test_statistics_errors_and_odd_labels_reach_the_page(lab):
    label = "<img src=x id=injected>"
    page = lab.run_cells(
        "import megmi\ntrials = megmi.simulate.coupling(condition=['right ear'], sfreq=500, "
        "seed=0)",
        f"megmi.explore.coupling(trials.assign_coords(condition=[{label!r}]), seed=0)",
    )
    page.wait_for_selector(".megmi-reading:has-text('p = 0.001'):has-text('left leads by 10.0 ms')")
    page.get_by_role("button", name="Pin this curve").click()
    page.wait_for_selector(".megmi-reading:has-text('id=injected')")
    assert page.locator("#injected").count() == 0
    page.get_by_label("estimator").select_option(index=1)
    lab.handle("q").press("ArrowRight")
    page.wait_for_selector(".megmi-error:has-text('Use q=1')")
    lab.handle("q").press("ArrowLeft")
    page.wait_for_selector(".megmi-reading:has-text('p = 0.001')")
