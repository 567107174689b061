from . import (
    coupling,
    datasets,
    dynamics,
    echoic,
    explore,
    group,
    phase_coding,
    plot,
    simulate,
    steady_state,
    tracking,
)
from ._core.options import set_options
from ._core.surrogates import phase_surrogates
from ._core.trials import pool
from ._methods import methods
from ._preparing.evoked import subtract_evoked
from ._preparing.sizes import equalize_trials
from .filters import bandpass, notch, sliding
from .io import (
    from_arrays,
    inspect,
    load,
    read,
    read_continuous,
    read_study,
    save,
    segment,
    split,
    table,
    to_mne,
)
from .sensors import (
    fit_virtual_sensors,
    from_labels,
    pair_channels,
    pick_hemispheres,
    regress_out,
    regress_references,
    sensitivity,
    virtual_sensors,
)

__all__ = [
    "bandpass",
    "coupling",
    "datasets",
    "dynamics",
    "echoic",
    "equalize_trials",
    "explore",
    "fit_virtual_sensors",
    "from_arrays",
    "from_labels",
    "group",
    "inspect",
    "load",
    "methods",
    "notch",
    "pair_channels",
    "phase_coding",
    "phase_surrogates",
    "pick_hemispheres",
    "plot",
    "pool",
    "read",
    "read_continuous",
    "read_study",
    "regress_out",
    "regress_references",
    "save",
    "segment",
    "sensitivity",
    "set_options",
    "simulate",
    "sliding",
    "split",
    "steady_state",
    "subtract_evoked",
    "table",
    "to_mne",
    "tracking",
    "virtual_sensors",
]
__version__: str
