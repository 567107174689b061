from ._compare import side_by_side, with_colour_limits, with_truth
from ._coupling import (
    delayed_mi,
    joint_histogram,
    landscape,
    minimum_bandwidth,
    transfer_entropy,
)
from ._dipoles import dipole_fields, dipoles
from ._dynamics import embedding, lyapunov, spectrum
from ._echoic import cross_average, design, lifetime, onset, saturation, sub_averages
from ._export import export, to_matplotlib
from ._fields import channel_averages, field_maps
from ._group import group_curve, group_landscape, group_map
from ._lead import coherency, lagged_delay, laterality, reading, response_delay
from ._pairs import pair_map
from ._phase_coding import (
    breakdown,
    classification,
    extrapolation,
    information_map,
    information_spectrum,
    phase_raster,
)
from ._sensors import channel_waveforms, sensitivity, sensor_weights
from ._signals import averages
from ._steady_state import (
    comparison_table,
    max_value_test,
    response_levels,
    steady_state_average,
    trial_phases,
)
from ._tracking import decomposition, tracking, tracking_landscape, tracking_map

__all__ = [
    "averages",
    "breakdown",
    "channel_averages",
    "channel_waveforms",
    "classification",
    "coherency",
    "comparison_table",
    "cross_average",
    "decomposition",
    "delayed_mi",
    "design",
    "dipole_fields",
    "dipoles",
    "embedding",
    "export",
    "extrapolation",
    "field_maps",
    "group_curve",
    "group_landscape",
    "group_map",
    "information_map",
    "information_spectrum",
    "joint_histogram",
    "lagged_delay",
    "landscape",
    "laterality",
    "lifetime",
    "lyapunov",
    "max_value_test",
    "minimum_bandwidth",
    "onset",
    "pair_map",
    "phase_raster",
    "reading",
    "response_delay",
    "response_levels",
    "saturation",
    "sensitivity",
    "sensor_weights",
    "side_by_side",
    "spectrum",
    "steady_state_average",
    "sub_averages",
    "to_matplotlib",
    "tracking",
    "tracking_landscape",
    "tracking_map",
    "transfer_entropy",
    "trial_phases",
    "with_colour_limits",
    "with_truth",
]
