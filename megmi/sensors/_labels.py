"""Hemisphere data from MNE's source estimates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import mne
import numpy as np
import xarray as xr

from .._core.checks import SIDES, check_choice, warn
from .._core.recording import recorded
from .._core.results import result_attrs
from ..io import from_arrays
from ._label_checks import Cancellation, Magnitudes


@recorded(only=("mode",), found=("sensor_left", "sensor_right"))
def from_labels(
    estimates: Any,
    *,
    left: mne.Label,
    right: mne.Label,
    src: mne.SourceSpaces,
    mode: str = "mean_flip",
    conditions: Sequence[str] | None = None,
    units: str = "a.u.",
) -> xr.DataArray:
    """Form one signal per hemisphere from source estimates and two anatomical labels.

    The time courses come from MNE's ``extract_label_time_course``. An inverse solution has leakage
    between the hemispheres, which causes a zero-lag correlation just as volume conduction does
    between sensors. `megmi.coupling.lagged_delay` allows for this correlation. The sign of each
    side's signal is arbitrary.

    Parameters
    ----------
    estimates : SourceEstimate, or a list or generator of them
        One estimate for each trial. They must be signed and lie on the cortical surface, like those
        from ``apply_inverse_epochs(..., pick_ori="normal")``. A generator is read one trial at a
        time, which saves memory.
    left, right : mne.Label
        The region in each hemisphere.
    src : mne.SourceSpaces
        The source space of the estimates, such as ``inverse["src"]``.
    mode : {"mean_flip", "mean", "pca_flip"}
        How MNE combines a label's vertices. ``"pca_flip"`` finds new weights in each trial. There
        is a warning if the vertices mostly cancel, which can happen when ``"mean_flip"`` is applied
        to the output of a beamformer.
    conditions : list of str, optional
        The condition of each trial.
    units : str
        The units of the estimates, which are used in axis labels.

    Returns
    -------
    xarray.DataArray
        The signals, with the dimensions ``(trial, hemisphere, time)``.

    See Also
    --------
    megmi.virtual_sensors : Form the two signals without an MRI.
    megmi.from_arrays : Use time courses that you have already extracted.

    References
    ----------
    Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C., Goj, R.,
    Jas, M., Brooks, T., Parkkonen, L. and Hämäläinen, M. (2013). MEG and EEG data analysis with
    MNE-Python. Frontiers in Neuroscience 7, 267. https://doi.org/10.3389/fnins.2013.00267

    Examples
    --------
    A toy source space with one vertex per hemisphere stands in for ``inverse["src"]`` here, and
    simulated signals stand in for the estimates.

    >>> import megmi
    >>> import mne
    >>> import numpy as np
    >>> vertex = np.array([0])
    >>> surface = {"type": "surf", "vertno": vertex, "nn": np.array([[0.0, 0.0, 1.0]])}
    >>> src = mne.SourceSpaces([surface | {"id": 101}, surface | {"id": 102}])
    >>> signals = megmi.simulate.coupling(condition="left ear", n_trials=5, sfreq=200, seed=0)
    >>> estimates = [
    ...     mne.SourceEstimate(trial, [vertex, vertex], -0.22, 1 / 200) for trial in signals.values
    ... ]
    >>> left, right = mne.Label(vertex, hemi="lh"), mne.Label(vertex, hemi="rh")
    >>> trials = megmi.from_labels(estimates, left=left, right=right, src=src)
    >>> dict(trials.sizes)
    {'trial': 5, 'hemisphere': 2, 'time': 200}
    """
    check_choice("mode", mode, ("mean_flip", "mean", "pca_flip"))
    for side, label in zip(SIDES, (left, right), strict=True):
        if not isinstance(label, mne.Label):
            raise TypeError(
                f"{side} must be one mne.Label, not {type(label).__name__}. To use several labels "
                "of one hemisphere, add them together, as in first + second."
            )
        if label.hemi != f"{side[0]}h":
            raise ValueError(
                f"{side} is the label {label.name!r}, which lies in {label.hemi!r}. Pass a label "
                "of the left hemisphere as left, and one of the right hemisphere as right."
            )
    if not isinstance(src, mne.SourceSpaces):
        raise TypeError(
            f"src must be an mne.SourceSpaces, such as inverse['src'], not {type(src).__name__}."
        )
    if [space["type"] for space in src[:2]] != ["surf", "surf"]:
        raise ValueError(
            "src is a volume source space, and labels lie on the cortical surface. Take the time "
            "courses of two volume labels with mne.extract_label_time_course, and pass them to "
            "megmi.from_arrays."
        )
    magnitudes, sides = Magnitudes(), [Cancellation(label, src) for label in (left, right)]
    trials = _CheckedEstimates(estimates, [magnitudes, *sides])
    courses = mne.extract_label_time_course(
        (estimate for estimate in trials), [left, right], src, mode=mode, verbose="warning"
    )
    if trials.timing is None:
        raise ValueError(
            "estimates is empty. If it is a generator, it may have been used up already: create "
            "it again."
        )
    messages = magnitudes.warnings() or [
        message for side in sides for message in side.warnings(mode)
    ]
    for message in messages:
        warn(message)
    tmin, step, _ = trials.timing
    # A mixed source space adds its volumes after the two labels.
    left_values, right_values = np.array(courses)[:, :2].swapaxes(0, 1)
    data = from_arrays(left_values, right_values, sfreq=1 / step, tmin=tmin, units=units)
    if conditions is not None:
        if np.shape(conditions) != (len(courses),):
            raise ValueError(f"conditions needs one label for each of the {len(courses)} trials.")
        data = data.assign_coords(condition=("trial", np.asarray(conditions)))
    names = {"sensor_left": left.name, "sensor_right": right.name}
    return data.assign_attrs(result_attrs(None, sensor_method=f"labels, {mode}", **names))


class _CheckedEstimates:
    """Checks each estimate as it passes, so that a generator need never be held whole."""

    def __init__(self, estimates: Any, checks: list[Any]) -> None:
        many = isinstance(estimates, Iterable) and not hasattr(estimates, "vertices")
        self._estimates = estimates if many else [estimates]
        self.timing: tuple[float, float, int] | None = None
        self._checks = checks

    def __iter__(self) -> Iterator[Any]:
        for number, estimate in enumerate(self._estimates):
            if not isinstance(estimate, mne.SourceEstimate | mne.MixedSourceEstimate):
                raise TypeError(
                    f"estimates must be MNE's SourceEstimate, not {type(estimate).__name__}. "
                    "Compute them on the cortical surface with pick_ori='normal'. For volume "
                    "estimates, extract the labels' time courses with MNE and pass them to "
                    "megmi.from_arrays."
                )
            timing = float(estimate.tmin), float(estimate.tstep), estimate.times.size
            self.timing = self.timing or timing
            if not np.allclose(timing, self.timing, rtol=1e-6, atol=1e-9):
                raise ValueError(
                    f"Estimates 0 and {number} have different time axes. Crop or resample all "
                    "estimates to the same times."
                )
            yield estimate
            # By now MNE has checked that the estimate fits the source space.
            for check in self._checks:
                check.add(estimate)
