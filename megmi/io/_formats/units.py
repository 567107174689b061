"""Turning the units that files name into MNE's: volts, tesla and tesla per metre."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..._core.checks import listing, warn
from ..._geometry.channels import units_of_types

Units = str | Mapping[str, str] | None

METRES_PER = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12, "femto": 1e-15}
_UNIT = re.compile(rf"({'|'.join(_PREFIXES)}) ?(?:(v|volts?)|t|tesla)(?:/([dcm]?m))?")
_BASE_UNITS = {"mag": ("T",), "ref_meg": ("T", "T/m"), "grad": ("T/m", "T")}
# No brain signal varies by this much in MNE's unit, and each does in the unit that is usual for it.
_TOO_LARGE = {"eeg": (0.05, "uV"), "mag": (1e-5, "fT"), "grad": (1e-3, "fT/cm")}


def parse_unit(unit: str) -> tuple[float, str] | None:
    """Return a unit's size and base unit, or None if it is not a voltage or a field."""
    if (match := _UNIT.fullmatch(unit.strip().lower())) is None:
        return None
    base = ("V" if match[2] else "T") + ("/m" if match[3] else "")
    return _PREFIXES[match[1]] / METRES_PER[match[3] or "m"], base


def given_unit(units: Units, kind: str) -> str | None:
    """Return the unit that the user's ``units=`` gives to a type of channel, if any."""
    unit = units.get(kind) if isinstance(units, Mapping) else units
    if unit is None or kind in ("misc", "stim"):
        return None
    parsed, fitting = parse_unit(str(unit)), _BASE_UNITS.get(kind, ("V",))
    if parsed is None or (isinstance(units, Mapping) and parsed[1] not in fitting):
        raise ValueError(
            f"units={unit!r} does not fit {kind} channels. Give a multiple of {listing(fitting)}, "
            "as in units='uV' or units={'mag': 'fT', 'grad': 'fT/cm'}."
        )
    return unit if parsed[1] == fitting[0] or isinstance(units, Mapping) else None


def warn_if_too_large(
    trial: np.ndarray, scales: np.ndarray, types: np.ndarray, units: Units, path: Path
) -> None:
    """Warn if a scaled (channel, time) trial cannot be in MNE's units, or `units` did nothing."""
    if units is not None and np.isin(types, ("misc", "stim")).all():
        warn(
            f"units= had no effect, because '{path}' does not say that any channel is EEG or MEG. "
            "The values were read as written, with the type 'misc'. To have them converted, set "
            "chantype in a FieldTrip structure or dataType in a CND structure, or name a plain "
            "matrix 'eeg'."
        )
    for kind, (limit, usual) in _TOO_LARGE.items():
        rows = types == kind
        spread = np.ptp(np.nan_to_num(trial[rows]), axis=1) * scales[rows]
        if rows.any() and np.median(spread) > limit and not given_unit(units, kind):
            warn(
                f"The {kind} channels of '{path}' swing by {np.median(spread):.3g} "
                f"{units_of_types([kind])}, which is too much for a brain signal, so the file "
                f"lacks their unit or has it wrong. If they are in {usual}, pass "
                f"units={{{kind!r}: {usual!r}}}."
            )
