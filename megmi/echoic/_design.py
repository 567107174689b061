"""Tone sequences in which every interval follows every interval equally often."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_integer, listing
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from .._core.results import result_attrs
from ._average import trial_intervals
from ._intervals import (
    Isis,
    check_isis,
    nominal_intervals,
    pair_coords,
    pair_counts,
    pair_numbers,
    warn_of_unmatched_intervals,
)

_MOST_MOVES = 500_000  # the random search gives up after this many steps, rather than hang


def design(
    isis: Isis = (1, 1.5, 2, 3, 5, 8),
    *,
    n_runs: int = 4,
    n_blocks: int = 30,
    seed: int | None = None,
) -> pd.DataFrame:
    """Plan a tone sequence in which every interval follows every interval equally often.

    Each run repeats one block of tones. Together, the runs' blocks hold each ordered pair of
    intervals exactly once.

    Parameters
    ----------
    isis : list of float
        The intervals from one tone's onset to the next, in seconds.
    n_runs : int
        The number of runs. It must divide the ``len(isis)**2`` pairs into equal blocks of at least
        three tones.
    n_blocks : int
        How often each run repeats its block, and so how often each pair occurs.
    seed : int, optional
        Fixes the order of the tones. The seed used is recorded in the table's ``attrs``.

    Returns
    -------
    pandas.DataFrame
        One row for each tone, with its ``run``, ``block``, ``onset`` within the run, ``isi``,
        ``previous_isi``, and a trigger ``code`` for its ISI. Each run opens with two lead-in tones,
        in block -1, which lack two preceding intervals. Use ``.to_csv`` to write the table for a
        stimulus program.

    See Also
    --------
    megmi.echoic.check_balance : Counts the pairs of intervals in any sequence.
    megmi.plot.design : Draws each run's block.

    Examples
    --------
    Three intervals form nine pairs. Ten blocks and two lead-in tones make 92 tones.

    >>> import megmi
    >>> from megmi import echoic
    >>> tones = echoic.design([1, 2, 4], n_runs=1, n_blocks=10, seed=0)
    >>> len(tones), list(tones.columns)
    (92, ['run', 'block', 'onset', 'isi', 'previous_isi', 'code'])
    """
    values, seed = check_isis(isis), resolve_seed(seed)
    n_runs, n_blocks = check_integer("n_runs", n_runs, 1), check_integer("n_blocks", n_blocks, 1)
    n_pairs = values.size**2
    check_memory(200.0 * n_pairs * n_blocks, "This design")
    # An interval that follows itself needs a third tone to get back to it from another.
    possible = [1] + [runs for runs in range(2, n_pairs // 3 + 1) if n_pairs % runs == 0]
    if n_runs not in possible:
        raise ValueError(
            f"No balanced design exists for n_runs={n_runs}: the {n_pairs} ordered pairs of "
            f"{values.size} intervals must split into equal blocks of at least three tones. "
            f"n_runs can be {listing(possible)}."
        )
    runs = []
    for run, cycle in enumerate(_closed_walks(values.size, n_pairs // n_runs, stream(seed))):
        order = np.array([cycle[-1], *cycle * n_blocks])
        isi = np.append(np.nan, values[order])
        columns = {
            "run": run,
            "block": np.append([-1, -1], np.repeat(np.arange(n_blocks), len(cycle))),
            "onset": np.nancumsum(isi).round(9),
            "isi": isi,
            "previous_isi": np.append(np.nan, isi[:-1]),
            "code": np.append(values.size, order) + 1,
        }
        runs.append(pd.DataFrame(columns))
    table = pd.concat(runs, ignore_index=True)
    table.attrs["seed"] = seed
    return table


def _closed_walks(n: int, length: int, generator: np.random.Generator) -> list[list[int]]:
    """Split all n² ordered pairs into closed walks of one length.

    Two walks can be joined, and one cut in two, wherever they visit the same interval, and no
    pair is gained or lost. That is done at random, setting aside each walk of the right length.
    """
    loose = [[a] for a in range(n)] + [list(pair) for pair in itertools.combinations(range(n), 2)]
    done: list[list[int]] = []
    for _ in range(_MOST_MOVES):
        done += [walk for walk in loose if len(walk) == length]
        loose = [walk for walk in loose if len(walk) != length]
        if not loose:
            return done
        walk = loose.pop(generator.integers(len(loose)))
        start = generator.integers(len(walk))
        walk = walk[start:] + walk[:start]
        fits = [at for at in range(len(walk)) if walk[at] == walk[(at + length) % len(walk)]]
        if len(walk) > length and fits:
            walk = walk[fits[0] :] + walk[: fits[0]]
            loose += [walk[:length], walk[length:]]
            continue
        # Now and then a finished walk is given up, since the rest may have no solution.
        pool = done if generator.random() < 0.1 else loose
        visits = [(walk, at) for at in range(1, len(walk)) if walk[at] == walk[0]]
        visits += [(other, at) for other in pool for at, isi in enumerate(other) if isi == walk[0]]
        if not visits:
            loose.append(walk)
            continue
        other, at = visits[generator.integers(len(visits))]
        if other is walk:
            loose += [walk[:at], walk[at:]]
        else:
            pool.remove(other)
            loose.append(walk + other[at:] + other[:at])
    raise ValueError(
        "The random search found no balanced design within its limit of steps. Try another seed, "
        "or fewer runs."
    )


@recorded(omit=("sequence",))
def check_balance(sequence: Any, *, isis: Isis | None = None, tolerance: float = 0.1) -> xr.Dataset:
    """Count how often each inter-stimulus interval followed each other one.

    Parameters
    ----------
    sequence : xarray.DataArray, pandas.DataFrame or list
        Trials from `megmi.read`, a table with an ``onset`` or ``isi`` column and optionally
        ``run``, or the intervals in their order, as one list or as one list for each run.
    isis, tolerance
        As in `cross_average`.

    Returns
    -------
    xarray.Dataset
        ``count`` is the number of tones for each ``isi`` and ``previous_isi``. ``balanced`` is true
        if all counts are equal and above zero, and ``n_missing`` is the number of pairs that never
        occur.

    See Also
    --------
    megmi.echoic.design : Plans a balanced sequence.

    Examples
    --------
    If three intervals simply take turns, six of the nine pairs never occur.

    >>> import megmi
    >>> from megmi import echoic
    >>> balance = echoic.check_balance([1, 2, 4] * 20)
    >>> bool(balance["balanced"]), int(balance["n_missing"])
    (False, 6)
    """
    if isinstance(sequence, xr.DataArray):
        isi, previous = (array.values.ravel() for array in trial_intervals(sequence))
    else:
        runs = [np.asarray(run, dtype=float) for run in _runs(sequence)]
        isi = np.concatenate(runs)
        previous = np.concatenate([np.append(np.nan, run)[:-1] for run in runs])
    nominal = nominal_intervals(isi, isis, tolerance)
    warn_of_unmatched_intervals(isi, previous, nominal, tolerance)
    counts = pair_counts(pair_numbers(isi, previous, nominal, tolerance), nominal.size)
    return xr.Dataset(
        {
            "count": (("isi", "previous_isi"), counts, {"long_name": "tones", "units": "1"}),
            "balanced": bool(counts.min() == counts.max() > 0),
            "n_missing": np.count_nonzero(counts == 0),
        },
        pair_coords(nominal),
        result_attrs(None, isi_tolerance=tolerance),
    )


def _runs(sequence: Any) -> list[Any]:
    if not isinstance(sequence, pd.DataFrame):
        return list(sequence) if len(sequence) and np.ndim(next(iter(sequence))) else [sequence]
    if not {"isi", "onset"} & set(sequence):
        raise ValueError(f"The table needs an 'onset' or 'isi' column; it has {listing(sequence)}.")
    runs = [run for _, run in sequence.groupby("run")] if "run" in sequence else [sequence]
    return [run["isi"] if "isi" in run else run["onset"].diff() for run in runs]
