"""The time from a slider to the redrawn curve in real JupyterLab, and after a fast drag."""

import statistics
import tempfile

from tests.support.browser import Lab

# Resolves at the first frame after the MI curve's data have changed.
WATCH = """() => {
    const curve = () => [...Bokeh.documents.at(-1).all_models]
        .find(model => model.glyph?.type == "Line").data_source
    window.redraws = []
    for (const event of ["keydown", "mouseup"])
        document.addEventListener(event, () => window.moved = performance.now(), true)
    let last = String(curve().data.y)
    const look = () => {
        if (last != (last = String(curve().data.y)))
            requestAnimationFrame(() => redraws.push(performance.now() - moved))
        requestAnimationFrame(look)
    }
    look()
}"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        page = lab.run_cells(
            "import megmi\nmegmi.explore.coupling(megmi.simulate.coupling(seed=0))"
        )
        page.wait_for_selector(".bk-Figure")
        lab.settle()
        page.evaluate(WATCH)
        for slider, presses in (("q", 1), ("band (Hz)", 2), ("window (ms)", 1)):
            delays = []
            for _ in range(9):
                page.evaluate("redraws.length = 0")
                # The band moves in half steps, and only every second one takes in a new frequency.
                for _ in range(presses):
                    lab.handle(slider).press("ArrowRight")
                    lab.settle()
                delays += page.evaluate("redraws")[:1]
            print(
                f"{slider}: median {statistics.median(delays):.0f} ms, longest {max(delays):.0f} "
                "ms (target 250)"
            )
        box = lab.handle("delays to ± (ms)").bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 5)
        page.mouse.down()
        page.evaluate("redraws.length = 0")
        page.mouse.move(box["x"] + 105, box["y"] + 5, steps=100)
        page.mouse.up()
        lab.settle()
        redraws = page.evaluate("redraws")
        print(
            f"A drag of 100 steps: {len(redraws)} redraws, the last {redraws[-1]:.0f} ms after "
            "letting go"
        )
