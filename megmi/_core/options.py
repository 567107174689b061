"""Process-wide settings and the limits that they put on a request."""

import os
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any, Self

CGROUP, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def control_groups(controller: str, membership: Path) -> set[Path]:
    """Return the process's own cgroup and those above it, any of which may hold a job's limit."""
    groups = {Path()}
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            controllers, _, own = line.partition(":")[2].partition(":/")
            if not controllers or controller in controllers.split(","):
                groups |= {Path(own), *Path(own).parents}
    return groups


def _default_memory(cgroup: Path = CGROUP, membership: Path = MEMBERSHIP) -> float:
    """Allow 4 GB, or a third of a container's memory: the input and a copy need room too."""
    limits = []
    for group in control_groups("memory", membership):
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(float((cgroup / file).read_text()))
    with suppress(KeyError, ValueError):
        limits.append(float(os.environ["MEM_LIMIT"]))  # set by JupyterHub and Binder
    return min([4e9, *(limit / 3 for limit in limits if limit > 0)])


OPTIONS: dict[str, Any] = {
    "threads": None,
    "progress": True,
    "max_bins": 256,
    "max_permutations": 1_000_000,
    "max_draws": 1_000_000_000,
    "max_memory": _default_memory(),
}


class set_options:
    """Change megmi's settings, for the rest of the session or only inside a ``with`` block.

    The limits guard against requests that would exhaust the computer by mistake. A request that
    exceeds one is refused before any memory is allocated.

    Parameters
    ----------
    **options
        Any of these settings:

        - ``threads`` (int or None): how many threads to use. The default, None, uses as many as the
          process has CPUs.
        - ``progress`` (bool): whether calls that take more than a second show a progress bar.
        - ``max_bins``: the largest number of bins, 256 by default.
        - ``max_permutations``: the largest number of permutations, bootstrap draws or surrogates,
          10⁶ by default.
        - ``max_draws``: the largest number of Monte Carlo draws, 10⁹ by default.
        - ``max_memory``: the largest size of one result or working array, in bytes. The default is
          4e9, or a third of a container's memory if that is less.

    Examples
    --------
    Run one step on a single thread and without a progress bar.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="left ear", n_trials=10, sfreq=200, seed=0)
    >>> with megmi.set_options(threads=1, progress=False):
    ...     alpha = megmi.bandpass(trials, (8, 13))
    >>> alpha["band"].item()
    '8-13 Hz'
    """

    def __init__(self, **options: Any) -> None:
        for name, value in options.items():
            _check_option(name, value)
        self._previous = {name: OPTIONS[name] for name in options}
        OPTIONS.update(options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        OPTIONS.update(self._previous)


def _check_option(name: str, value: Any) -> None:
    if name not in OPTIONS:
        raise ValueError(f"There is no option {name!r}. The options are: {', '.join(OPTIONS)}.")
    if name == "progress":
        if not isinstance(value, bool):
            raise ValueError(f"progress must be True or False, not {value!r}.")
    elif not (name == "threads" and value is None) and not (
        isinstance(value, Real) and float(value) >= 1
    ):
        raise ValueError(f"{name} must be a number of at least 1, not {value!r}.")


def check_limit(name: str, value: int, option: str) -> None:
    """Refuse an argument that is past the limit held in `option`."""
    if value > OPTIONS[option]:
        raise ValueError(
            f"{name}={value:,} is past the limit of {OPTIONS[option]:,.0f}. Ask for fewer, "
            f"or raise the limit with megmi.set_options({option}={value})."
        )


def check_memory(
    n_bytes: float,
    what: str,
    remedy: str = "Ask for less at once, chunk the data with Dask, as in data.chunk(subject=1)",
) -> None:
    """Refuse to allocate `what` if its estimated size is past the limit."""
    if n_bytes > OPTIONS["max_memory"]:
        raise ValueError(
            f"{what} would take about {n_bytes / 1e9:,.3g} GB, past the limit of "
            f"{OPTIONS['max_memory'] / 1e9:,.3g} GB. {remedy}, or raise the limit with "
            f"megmi.set_options(max_memory={n_bytes * 1.1:.2g})."
        )
