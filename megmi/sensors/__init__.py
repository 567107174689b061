"""Forming one signal per hemisphere from many channels, and removing measured interference."""

from ._apply import pick_hemispheres, virtual_sensors
from ._fit import fit_virtual_sensors
from ._labels import from_labels
from ._pairs import pair_channels
from ._quality import fit_cautions
from ._references import regress_references
from ._sensitivity import sensitivity
from ._third import regress_out

__all__ = [
    "fit_cautions",
    "fit_virtual_sensors",
    "from_labels",
    "pair_channels",
    "pick_hemispheres",
    "regress_out",
    "regress_references",
    "sensitivity",
    "virtual_sensors",
]
