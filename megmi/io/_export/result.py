"""An Evoked for values that are no field or potential, such as information in bits.

MNE scales and labels values by their channel type, and joins planar gradiometers by their root
mean square. So these channels are ``misc``, which MNE never scales. It draws no head map of that
type, so the methods that draw one give a temporary copy a sensor type, and turn scaling off.
"""

from typing import Any

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..._core.checks import check_choice, listing
from ..._geometry.channels import PREFERRED_TYPES
from ..._geometry.positions import SAME_SITE


class ResultEvoked(mne.EvokedArray):
    """An Evoked of ``misc`` channels, whose plots show its values unscaled and in their unit."""

    value_units = "a.u."
    value_name = ""
    can_be_averaged = True
    sensor_types: dict[str, str]

    def plot(self, picks: Any = "all", *args: Any, **options: Any) -> Any:
        """Draw a curve for each channel; see `mne.Evoked.plot`."""
        # MNE finds the colours on a head, where it places no misc channel.
        options = {"spatial_colors": False} | self._labels("misc", self.value_units) | options
        return mne.Evoked.plot(_without_nave(self.copy()), picks, *args, **options)

    def plot_image(self, picks: Any = "all", *args: Any, **options: Any) -> Any:
        """Draw channels against time; see `mne.Evoked.plot_image`."""
        options = self._labels("misc", self.value_units) | options
        return mne.Evoked.plot_image(_without_nave(self.copy()), picks, *args, **options)

    def plot_sensors(self, *args: Any, ch_type: str | None = None, **options: Any) -> Any:
        """Draw where the sensors of one type are; see `mne.Evoked.plot_sensors`."""
        return self._on_head(ch_type)[0].plot_sensors(*args, **options)

    def plot_topomap(self, *args: Any, ch_type: str | None = None, **options: Any) -> Any:
        """Draw head maps for one type of sensor; see `mne.Evoked.plot_topomap`."""
        shown, sites, units = self._on_head(ch_type)
        return shown.plot_topomap(*args, **_map_options(options, sites, units))

    def plot_joint(self, *args: Any, ch_type: str | None = None, **options: Any) -> Any:
        """Draw curves and head maps for one type of sensor; see `mne.Evoked.plot_joint`."""
        shown, sites, units = self._on_head(ch_type)
        curves = self._labels(shown.get_channel_types()[0], units) | (options.get("ts_args") or {})
        maps = _map_options(options.get("topomap_args") or {}, sites, units)
        options = {"title": self.value_name} | options | {"ts_args": curves, "topomap_args": maps}
        return shown.plot_joint(*args, **options)

    def _labels(self, kind: str, units: str) -> dict[str, Any]:
        return {"units": {kind: units}, "scalings": {kind: 1.0}, "titles": {kind: self.value_name}}

    def _on_head(self, ch_type: str | None) -> tuple[mne.EvokedArray, np.ndarray, str]:
        """Return an Evoked with a channel for each site, the (site, channel) members, a unit."""
        positions = np.array([channel["loc"][:3] for channel in self.info["chs"]])
        types = np.array([self.sensor_types.get(name, "") for name in self.ch_names])
        usable = np.isfinite(positions).all(axis=1) & ~np.isin(self.ch_names, self.info["bads"])
        present = list(dict.fromkeys(types[usable].tolist()))
        if not present:
            raise ValueError("These channels have no positions. Use .plot() or .plot_image().")
        if ch_type is None:
            ch_type = next((kind for kind in PREFERRED_TYPES if kind in present), present[0])
        check_choice("ch_type", ch_type, present)
        usable &= types == ch_type
        sites = np.eye(usable.size, dtype=bool)[usable]
        if ch_type == "grad":
            near = (cdist(positions[usable], positions) < SAME_SITE) & usable
            sites = near[np.sort(np.unique(near, axis=0, return_index=True)[1])]
        firsts, units = sites.argmax(axis=1), self.value_units
        if (shared := sites.sum(axis=1) > 1).any():
            if not self.can_be_averaged:
                raise ValueError(
                    "A head map shows one value for the gradiometers that share a site, such as "
                    f"{listing(np.array(self.ch_names)[sites[shared][0]])}, and p values, cluster "
                    "numbers or phases cannot be averaged over them. Map the estimate itself and "
                    "mark the significant sensors with mask=, or use .plot_image()."
                )
            units += "\n(pair mean)"
        names = [self.ch_names[at] for at in firsts]
        kind = "mag" if ch_type in ("mag", "grad") else "eeg"
        info = mne.create_info(names, self.info["sfreq"], kind)
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
        for channel, position in zip(info["chs"], positions[firsts], strict=True):
            channel["loc"][:3] = position
        values = np.array([self.data[members].mean(axis=0) for members in sites])
        shown = _without_nave(mne.EvokedArray(values, info, comment=self.comment))
        return shown.shift_time(self.times[0], relative=False), sites, units


def _without_nave(shown: mne.EvokedArray) -> mne.EvokedArray:
    """Keep MNE from printing a number of averaged trials, which a result does not have."""
    shown.nave = None
    return shown


def _map_options(options: dict[str, Any], sites: np.ndarray, units: str) -> dict[str, Any]:
    # MNE's own format has one decimal, which would print small values as 0.0.
    options = {"scalings": 1.0, "units": units, "cbar_fmt": "%.3g"} | options
    if options.get("mask") is not None:
        options["mask"] = sites @ np.asarray(options["mask"], bool)
    return options
