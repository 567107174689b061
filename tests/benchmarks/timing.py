"""Measuring time and memory, for benchmarks that report ratios from one run."""

import time
import tracemalloc


def best_time(function, repeats=5):
    """The shortest of several calls, in seconds, after one call to warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(function):
    """The most bytes that a call holds at once, counting NumPy's and numba's arrays."""
    function()
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report_speed(case, ours, peer, theirs, target):
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"{case}: {ours * 1e3:.4g} ms against {theirs * 1e3:.4g} ms for {peer}: "
        f"{ratio:.1f}x (target {target}x, {verdict})"
    )
