"""Draw the manual's pictures: `python -m tests.support.pictures [PAGE ...]`, as in `coupling`.

A picture in docs/pictures that directly follows a `python` block is the plot on its last line.
"""

import ast
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import megmi

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\((pictures/[^)]+)\))?", re.S | re.M)


def draw(page):
    megmi.simulate.coupling_recording(n_trials=20, sfreq=250, seed=0).save("run1_raw.fif")
    variables = {}
    for code, picture in BLOCK.findall(page.read_text("utf-8")):
        program = ast.parse(code)
        last = program.body.pop() if picture else None
        exec(compile(program, page.name, "exec"), variables)
        if picture:
            plot = eval(compile(ast.Expression(last.value), page.name, "eval"), variables)
            megmi.plot.export(plot, DOCS / picture, width=174, font_size=8, dpi=130, overwrite=True)
            print(picture)


if __name__ == "__main__":
    for page in [DOCS / f"{name}.md" for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        if any(picture for _, picture in BLOCK.findall(page.read_text("utf-8"))):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                draw(page)
