"""The time and peak memory of each notebook on one core, as on Binder. Linux only."""

import os
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"

if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for path in sorted((Path(__file__).parents[2] / "notebooks").glob("[0-9]*.ipynb")):
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
        NotebookClient(notebook, timeout=600).execute()
        kilobytes = int(notebook.cells[-1].outputs[0].text)
        print(f"{path.stem}: {time.perf_counter() - start:.0f} s, {kilobytes * 1024 / 1e9:.2f} GB")
