"""Every explorer in real JupyterLab, with no internet."""

import io

import matplotlib.image
import nbformat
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
    "tracking": ("megmi.simulate.tracking(sfreq=64, n_channels=12, seed=0)", "band (Hz)"),
    "sensors": (
        "megmi.read(megmi.simulate.coupling_recording(n_trials=20, sfreq=200, seed=0))",
        None,
    ),
}
FIGURES = "Bokeh.documents.map(doc => doc.roots()[0].id)"
SCROLLING = """() => [...document.querySelectorAll(".jp-OutputArea, .jp-OutputArea *")]
    .filter(part => ["auto", "scroll"].includes(getComputedStyle(part).overflowX))
    .filter(part => part.scrollWidth > part.clientWidth + 1
        || part.scrollHeight > part.clientHeight + 1).map(part => part.className)"""
TITLES = """(window.Bokeh?.documents ?? [])
    .map(doc => doc.roots()[0]?.title?.text.replaceAll("\\n", " ") ?? "")"""
# Where a point of the figure with this title lies on the page.
PLACE = """([title, x, y]) => {
    const view = Bokeh.index.roots.find(view => view.model.title?.text.startsWith(title))
    const corner = view.el.getBoundingClientRect()
    const {x_scale, y_scale, bbox} = view.frame
    const down = y == null ? bbox.vcenter : y_scale.compute(y)
    return [corner.left + x_scale.compute(x), corner.top + down]
}"""
TRIALS = "import megmi\ntrials = megmi.simulate.coupling(n_trials=60, sfreq=250, seed=0)\n"
EXPLORER = TRIALS + "explorer = megmi.explore.coupling(trials, seed=0)\nexplorer"
MI = "megmi.plot.delayed_mi(megmi.coupling.delayed_mi(trials))"


def pixels(locator):
    return matplotlib.image.imread(io.BytesIO(locator.screenshot()))[..., :3]


def assert_painted(lab, locator, n_coloured):
    lab.eventually(lambda: (np.ptp(pixels(locator), axis=2) > 0.3).sum() > n_coloured, True)


@pytest.mark.parametrize("name", CASES)
def test_a_slider_redraws_in_place_and_every_view_is_painted(lab, name):
    data, slider = CASES[name]
    page = lab.run_cells(f"import megmi\nmegmi.explore.{name}({data})", width=800)
    page.wait_for_selector(".bk-Figure")
    lab.settle()
    if slider:
        before, figures = lab.plotted(), page.evaluate(FIGURES)
        lab.handle(slider).press("ArrowRight")
        lab.wait_for_change(before)
        lab.settle()
        assert page.evaluate(FIGURES) == figures
    for title in page.locator(".widget-toggle-buttons button").all_inner_texts():
        lab.show_view(title.strip())
        assert page.locator(".megmi-error").all_inner_texts() == []
        page.wait_for_selector(".bk-Figure:visible, .megmi-table:visible")
        for figure in page.locator(".bk-Figure:visible").all():
            assert_painted(lab, figure, 150)
        lab.eventually(lambda: page.evaluate(SCROLLING), [])


def test_statistics_errors_and_odd_labels_reach_the_page(lab):
    label = "<img src=x id=injected>"
    page = lab.run_cells(
        "import megmi\ntrials = megmi.simulate.coupling(condition=['right ear'], sfreq=500, "
        "seed=0)",
        f"megmi.explore.coupling(trials.assign_coords(condition=[{label!r}]), seed=0)",
    )
    page.wait_for_selector(".megmi-reading:has-text('p = 0.001'):has-text('left leads by')")
    page.get_by_role("button", name="Pin this curve").click()
    page.wait_for_selector(".megmi-reading:has-text('id=injected')")
    assert page.locator("#injected").count() == 0
    lab.handle("window (ms)").press("Home")
    page.wait_for_selector(".megmi-error:has-text('window=')")
    lab.handle("window (ms)").press("End")
    page.wait_for_selector(".megmi-reading:has-text('p = 0.001')")


def wait_for_titles(page, words, count=1):
    found = f"{TITLES}.filter(title => title.includes(words)).length"
    page.wait_for_function(f"([words, n]) => {found} == n", arg=[words, count])


def test_one_screen_holds_it_and_its_panels_set_the_controls(lab):
    page = lab.run_cells(EXPLORER, width=1440, height=900)
    wait_for_titles(page, "right leads")
    lab.settle()
    box = page.locator(".megmi-explorer").bounding_box()
    assert box["y"] + box["height"] < 870
    places = [lab.handle("q").bounding_box()]

    page.mouse.move(*page.evaluate(PLACE, ["Mean", 100, None]))
    page.mouse.down()
    page.mouse.move(*page.evaluate(PLACE, ["Mean", 400, None]), steps=5)
    page.mouse.up()
    lab.eventually(lambda: lab.readout("window (ms)"), pytest.approx([100, 400], abs=3))
    lab.settle()

    page.mouse.click(*page.evaluate(PLACE, ["MI peak", -12, None]))
    wait_for_titles(page, "Joint histogram at -12.0 ms")
    lab.settle()
    places.append(lab.handle("q").bounding_box())

    lab.show_view("Delay × frequency")
    page.wait_for_selector(".megmi-reading:has-text('of the cells')")
    wait_for_titles(page, "MI over")
    lab.settle()
    page.mouse.move(*page.evaluate(PLACE, ["MI over", -8, 20.5]))
    page.wait_for_selector(".bk-tooltip-row-label:has-text('corrected p')")
    page.mouse.click(*page.evaluate(PLACE, ["MI over", -8, 20.5]))
    lab.eventually(lambda: lab.readout("band (Hz)"), [18, 23])
    assert places == [lab.handle("q").bounding_box()] * 2


def test_a_second_view_a_reload_and_the_saved_file_all_show_the_last_setting(lab):
    page = lab.run_cells(EXPLORER, height=2000)
    wait_for_titles(page, "right leads")
    page.get_by_label("condition").select_option(index=1)
    wait_for_titles(page, "left leads")
    lab.run_more("explorer")

    def agree():
        wait_for_titles(page, "left leads", 2)
        wait_for_titles(page, "MI peak at +", 2)
        lab.eventually(page.locator(".megmi-reading:visible", has_text="left leads by").count, 2)
        menus = page.get_by_label("condition").all()
        assert [menu.input_value() for menu in menus] == ["right ear"] * 2
        lab.eventually(page.locator("[class^=megmi-still]:visible").count, 0)

    agree()
    page.wait_for_selector("[class^=megmi-still] img[alt*='left leads']", state="attached")
    lab.run_more(
        "megmi._core.threads._SECONDS_BEFORE_BAR = 0\n"
        "megmi.coupling.permutation_test(trials, n_permutations=99);"
    )
    lab.save()
    page.reload()
    agree()

    name = page.evaluate("jupyterapp.shell.currentWidget.context.path")
    last = nbformat.read(lab.folder / name, as_version=4).cells[-1].outputs
    assert [output.data["text/html"] for output in last] == [""]  # where the bar was
    page = lab.open_notebook(name, height=2000)
    page.wait_for_selector("[class^=megmi-still] img:visible")
    page.wait_for_selector(".jupyter-widgets:has-text('model not found')", state="attached")
    text = page.locator(".jp-Notebook").inner_text
    lab.eventually(lambda: text().count("left leads by"), 2)
    assert "model not found" not in text()
    assert_painted(lab, page.locator("[class^=megmi-still]").first, 1000)


def test_plots_draw_though_the_first_was_hidden_or_cleared(lab):
    pair = f"megmi.plot.side_by_side(dict(one={MI}, other={MI}))"
    page = lab.run_cells(f"%%capture\n{TRIALS}display({MI})", MI, pair, width=800)
    page.locator(".bk-Figure").nth(2).wait_for()
    lab.eventually(lambda: page.evaluate(SCROLLING), [])
    page = lab.run_cells(TRIALS + MI, MI)
    wait_for_titles(page, "MI against delay", 2)
    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 0")
    page.evaluate("jupyterapp.commands.execute('notebook:clear-cell-output')")
    lab.save()
    page.reload()
    wait_for_titles(page, "MI against delay", 1)
    assert_painted(lab, page.locator(".bk-Figure"), 400)


def test_in_vs_codes_kernel_figures_are_live_and_nothing_warns(lab):
    page = lab.run_cells("import os; os.environ['VSCODE_PID'] = '1'", EXPLORER, MI, height=2000)
    wait_for_titles(page, "MI against delay")
    page.get_by_label("condition").select_option(index=1)
    wait_for_titles(page, "left leads")
    # What users build themselves loads HoloViews' own scripts beside megmi's.
    lab.run_more(f"import holoviews as hv\nhv.DynamicMap(lambda: {MI})")
    page.locator(".bk-Figure").nth(4).wait_for()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_the_dark_theme_reaches_the_figures(lab):
    page = lab.run_cells(EXPLORER)
    wait_for_titles(page, "right leads")
    try:
        lab.set_theme("JupyterLab Dark")
        page.wait_for_function("Bokeh.documents.at(-1).roots()[0].title.text_color == '#dddddd'")
        lab.settle()

        def is_light_on_dark():
            shot = pixels(page.locator(".bk-Figure").last)
            return np.median(shot) < 0.2 < 0.8 < shot.min(axis=2).max()

        lab.eventually(is_light_on_dark, True)
    finally:
        lab.set_theme("JupyterLab Light")
