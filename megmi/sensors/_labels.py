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
    """Make hemisphere data from source estimates, by MNE's ``extract_label_time_course``.

    An inverse solution leaks between the sides, as field spread does; `lagged_delay` allows for
    that. The sign of each side is arbitrary.

    Parameters
    ----------
    estimates : SourceEstimate, or a list or generator of them
        One for each trial, on the cortical surface and with signs, as from
        ``apply_inverse_epochs(..., pick_ori="normal")``. A generator is read one trial at a time.
    left, right : mne.Label
        The region on each side.
    src : mne.SourceSpaces
        That of the estimates, as in ``inverse["src"]``.
    mode : {"mean_flip", "mean", "pca_flip"}
        How MNE joins a label's vertices. ``"pca_flip"`` weights them anew in each trial. There is
        a warning if they mostly cancel, as a beamformer's may with ``"mean_flip"``.
    conditions : list of str, optional
        The condition of each trial.
    units : str
        Of the estimates, for axis labels.

    Returns
    -------
    xarray.DataArray
        ``(trial, hemisphere, time)``.
    """
    check_choice("mode", mode, ("mean_flip", "mean", "pca_flip"))
    for side, label in zip(SIDES, (left, right), strict=True):
        if not isinstance(label, mne.Label):
            raise TypeError(
                f"{side} must be one mne.Label, not {type(label).__name__}. Join several with +."
            )
        if label.hemi != f"{side[0]}h":
            raise ValueError(
                f"{side} is the label {label.name!r}, which lies in {label.hemi!r}. Give each "
                "side its own label."
            )
    if not isinstance(src, mne.SourceSpaces):
        raise TypeError(
            f"src must be mne.SourceSpaces, as inverse['src'], not {type(src).__name__}."
        )
    if [space["type"] for space in src[:2]] != ["surf", "surf"]:
        raise ValueError(
            "src is a volume source space, and labels lie on the cortical surface. Take the time "
            "courses of two volume labels with mne.extract_label_time_course, and pass them to "
            "megmi.from_arrays."
        )
    magnitudes, sides = Magnitudes(), [Cancellation(label, src) for label in (left, right)]
    trials = _Estimates(estimates, [magnitudes, *sides])
    courses = mne.extract_label_time_course(
        (estimate for estimate in trials), [left, right], src, mode=mode, verbose="warning"
    )
    if trials.timing is None:
        raise ValueError("estimates is empty. A generator can be read only once: make it again.")
    doubts = magnitudes.doubts() or [doubt for side in sides for doubt in side.doubts(mode)]
    for doubt in doubts:
        warn(doubt)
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


class _Estimates:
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
                    f"estimates must be MNE's SourceEstimate, not {type(estimate).__name__}. Make "
                    "them on the surface with pick_ori='normal'; for a volume, pass MNE's label "
                    "time courses to megmi.from_arrays."
                )
            timing = float(estimate.tmin), float(estimate.tstep), estimate.times.size
            self.timing = self.timing or timing
            if not np.allclose(timing, self.timing, rtol=1e-6, atol=1e-9):
                raise ValueError(
                    f"Estimates 0 and {number} have different time axes. Crop or resample them."
                )
            yield estimate
            # By now MNE has checked that the estimate fits the source space.
            for check in self._checks:
                check.add(estimate)
