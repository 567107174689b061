"""From a key press on a slider to the painted frame in real JupyterLab, beside a bare update."""

import statistics
import tempfile

from tests.support.browser import Lab

# The least that a slider can cost: one curve, whose Bokeh data are set and pushed directly.
BARE = """
import holoviews as hv, ipywidgets, numpy as np
hv.extension("bokeh", inline=True, logo=False)
x, plots = np.arange(105.0), []
options = dict(width=760, height=330, backend_opts={"plot.output_backend": "canvas"})
curve = hv.Curve((x, np.sin(x / 9))).opts(hooks=[lambda plot, _: plots.append(plot)], **options)
slider = ipywidgets.IntSlider(description="bare")
def move(change):
    plots[-1].handles["source"].data = {"x": x, "y": np.sin(x / 9 + change.new)}
    plots[-1].push()
slider.observe(move, "value")
display(slider, hv.DynamicMap(lambda data: curve, streams=[hv.streams.Pipe()]))
"""
EXPLORER = "import megmi\nmegmi.explore.coupling(megmi.simulate.coupling(seed=0))"
# Notes the first frame after the curve has changed, after its p values, and after all the rest.
WATCH = """() => {
    const source = Bokeh.documents.flatMap(doc => [...doc.all_models])
        .find(model => model.glyph?.type == "Line" && model.data_source.data.y.length == 105)
        .data_source
    window.painted = {curve: [], test: [], all: []}
    for (const event of ["keydown", "mouseup"])
        document.addEventListener(event, () => window.moved = performance.now(), true)
    const note = what => requestAnimationFrame(() => painted[what].push(performance.now() - moved))
    const state = () => ({curve: String(source.data.y), test: String(source.data.note2),
        busy: !!document.querySelector(".megmi-busy")})
    let last = state()
    const look = () => {
        const now = state()
        if (now.curve != last.curve) note("curve")
        if (now.test != last.test && !now.test.includes("NaN")) note("test")
        if (last.busy && !now.busy) note("all")
        last = now
        requestAnimationFrame(look)
    }
    look()
}"""
FORGET = "painted = {curve: [], test: [], all: []}"


def opened(lab, cell):
    page = lab.run_cells(cell, width=1440, height=900)
    page.wait_for_selector(".bk-Figure")
    lab.settle()
    page.evaluate(WATCH)
    return page


def medians(lab, slider, presses=1):
    found = {"curve": [], "test": [], "all": []}
    for _ in range(9):
        lab.page.evaluate(FORGET)
        for _ in range(presses):
            lab.handle(slider).press("ArrowRight")
            lab.settle()
            lab.page.wait_for_timeout(600)
        for name, times in lab.page.evaluate("painted").items():
            found[name] += times[:1]
    return {name: statistics.median(times) for name, times in found.items() if times}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        # The better of two pages, since the first can share the CPU with JupyterLab's start.
        bare = min(opened(lab, BARE) and medians(lab, "bare")["curve"] for _ in range(2))
        print(f"A bare update: {bare:.0f} ms")
        page = opened(lab, EXPLORER)
        # The band moves in half steps, and only every second one takes in a new frequency.
        for slider, presses in (("q", 1), ("band (Hz)", 2), ("window (ms)", 1)):
            times = medians(lab, slider, presses)
            shown = [f"{name} {time:.0f} ms, {time / bare:.1f}x" for name, time in times.items()]
            print(f"{slider}: {'; '.join(shown)} (targets 2x and 5x)")
        box = lab.handle("delays to ± (ms)").bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 5)
        page.mouse.down()
        page.evaluate(FORGET)
        page.mouse.move(box["x"] + 105, box["y"] + 5, steps=100)
        page.mouse.up()
        lab.settle()
        redraws = page.evaluate("painted.curve")
        print(f"A drag of 100 steps: {len(redraws)} redraws")
