"""Lab Streaming Layer's XDF files, through pyxdf."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._core.checks import listing, warn
from .._events.marks import MEASURED, STREAM
from .._guard import reading
from .request import Request
from .tables import raw_on_grid
from .timestamps import place_samples, places_at, warn_if_rates_differ
from .units import given_unit, parse_unit

_TYPES = {"trigger": "stim", "trg": "stim", "stim": "stim", "marker": "stim", "markers": "stim"}
_TYPES |= {name: name for name in ("eeg", "eog", "ecg", "emg")}


def recognises(request: Request) -> bool:
    """Tell an XDF file by its ending."""
    return request.path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz"))


def open_file(request: Request) -> tuple[Any, str]:
    """Open one of its streams as Raw."""
    return request.call(read_xdf, request.path), "XDF"


def read_xdf(
    path: Path,
    *,
    stream: str | int | None = None,
    marker_stream: str | int | Sequence[str | int] | None = None,
    units: str | None = None,
) -> mne.io.RawArray:
    """Read one stream of samples, with the marker streams as its annotations."""
    streams = [item for item in _load(path) if len(item["time_stamps"])]
    signal = _signal(streams, stream, path)
    stamps = np.asarray(signal["time_stamps"], dtype=float)
    try:
        if stamps.size < 3:
            raise ValueError("there are fewer than three samples")
        places, rate = place_samples(stamps, np.arange(1, stamps.size + 1), "sample")
    except ValueError as error:
        raise ValueError(
            f"In the stream {_field(signal, 'name')!r} of '{path}', {error}."
        ) from None
    warn_if_rates_differ(float(_field(signal, "nominal_srate") or 0), rate, path, "timestamps'")
    names, types, scales = _channels(signal, units, path)
    values = np.asarray(signal["time_series"], dtype=float).T * scales[:, None]
    info = mne.create_info(names, rate, types)
    raw = raw_on_grid(values, places, info, path, np.arange(1, stamps.size + 1), "sample")

    for markers, about in _marker_streams(streams, marker_stream, path):
        at = places_at(np.asarray(markers["time_stamps"], dtype=float), stamps, places)
        inside = (at >= -0.5) & (at < raw.n_times - 0.5)
        labels = np.array([_label(row) for row in markers["time_series"]], dtype=object)[inside]
        if labels.size:
            onsets = np.maximum(at[inside], 0) / rate
            raw.annotations.append(onsets, 0, labels.tolist(), extras=[about] * labels.size)
        if not inside.all():
            warn(
                f"'{path}': {np.sum(~inside)} of the {inside.size} markers of "
                f"{_field(markers, 'name')!r} fall outside the samples, and were left out."
            )
    return raw


def _load(path: Path) -> list[dict]:
    # pyxdf skips what it cannot read, and says so only in its log.
    log, handler = logging.getLogger("pyxdf"), BufferingHandler(10**6)
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    propagate, log.propagate = log.propagate, False
    try:
        with reading(path):
            import pyxdf

            # Its own dejittering spreads a dropout of under 500 samples over the whole stream.
            streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
            if errors := [item for item in handler.buffer if item.levelno >= logging.ERROR]:
                raise ValueError(errors[0].getMessage())
        for message in dict.fromkeys(item.getMessage() for item in handler.buffer):
            if "Segments and clock-segments differ" not in message:  # they are found here
                warn(f"'{path}': {message}")
    finally:
        log.removeHandler(handler)
        log.propagate = propagate
    if not all("footer" in item for item in streams):
        warn(f"'{path}' was not closed by its recorder, so its end may be missing.")
    return list(streams)


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _field(stream: dict, name: str) -> str:
    return str(_child(stream["info"], name) or "")


def _holds_markers(stream: dict) -> bool:
    irregular = not float(_field(stream, "nominal_srate") or 0)
    labelled = "marker" in _field(stream, "type").lower() or _field(stream, "channel_count") == "1"
    return _field(stream, "channel_format") == "string" or (irregular and labelled)


def _marker_streams(streams: list[dict], wanted: Any, path: Path) -> list[tuple[dict, dict]]:
    """Return the marker streams, each with labels that keep it apart, unless the user named it."""
    found = {item["info"]["stream_id"]: item for item in streams if _holds_markers(item)}
    if wanted is not None:
        chosen: dict[int, dict] = {}
        for name in [wanted] if isinstance(wanted, str | int) else wanted:
            own = {key: item for key, item in found.items() if name in (key, _field(item, "name"))}
            if not own:
                raise ValueError(
                    f"'{path}' has no marker stream {name!r}. Choose by name or number among "
                    f"these: {_described(found)}."
                )
            chosen |= own
        return [(item, {}) for item in chosen.values()]
    return [
        (item, {STREAM: _line_name(item, list(found.values())), MEASURED: _is_measured(item)})
        for item in found.values()
    ]


def _line_name(stream: dict, streams: list[dict]) -> str:
    """Return a stream's name, with its number if another of that name ran at the same time.

    A stream that was merely restarted keeps its name.
    """
    name, times = _field(stream, "name"), stream["time_stamps"]
    namesakes = (s["time_stamps"] for s in streams if s is not stream and _field(s, "name") == name)
    if any(other[0] <= times[-1] and times[0] <= other[-1] for other in namesakes):
        return f"{name} {stream['info']['stream_id']}"
    return name


def _is_measured(stream: dict) -> bool:
    """Tell irregular numbers that may be measurements, such as heart intervals, from codes."""
    is_text = _field(stream, "channel_format") == "string"
    return not (is_text or re.search("marker|event|trigger|stim", _field(stream, "type").lower()))


def _described(streams: dict[int, dict]) -> str:
    each = (f"{key} ({_field(s, 'name')!r}, {_field(s, 'type')})" for key, s in streams.items())
    return ", ".join(each) or "none"


def _label(row: Any) -> str:
    return "/".join(item if isinstance(item, str) else f"{item:.15g}" for item in row) or "marker"


def _signal(streams: list[dict], wanted: str | int | None, path: Path) -> dict:
    signals = {item["info"]["stream_id"]: item for item in streams if not _holds_markers(item)}
    if not signals:
        raise ValueError(
            f"'{path}' has no stream of samples, such as EEG. Check that the amplifier's stream "
            "was selected in the recorder."
        )
    if wanted is None:
        found = [item for item in signals.values() if _field(item, "type").upper() == "EEG"]
        found = found or list(signals.values())
    else:
        found = [item for key, item in signals.items() if wanted in (key, _field(item, "name"))]
    if len(found) != 1:
        raise ValueError(
            f"'{path}' has the streams {_described(signals)}. Choose one by its name or number, "
            f"as in stream={next(iter(signals))}."
        )
    return found[0]


def _channels(stream: dict, units: str | None, path: Path) -> tuple[list, list, np.ndarray]:
    count = stream["time_series"].shape[1]
    described = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    described = described if len(described) == count else [None] * count
    names = [_child(item, "label") or f"channel {n}" for n, item in enumerate(described)]
    repeats = Counter(names)
    names = [f"{name} {n}" if repeats[name] > 1 else name for n, name in enumerate(names)]
    types, scales, unknown = [], np.ones(count), []
    for at, item in enumerate(described):
        kind = _TYPES.get((_child(item, "type") or _field(stream, "type")).lower(), "misc")
        if kind not in ("misc", "stim"):
            unit = parse_unit(given_unit(units, kind) or _child(item, "unit") or "")
            if unit is None:
                kind = "misc"
                unknown.append(names[at])
            else:
                scales[at] = unit[0]
        types.append(kind)
    if unknown:
        warn(
            f"'{path}' states no unit for {listing(unknown, 6)}, so they were read as written, "
            "with the type 'misc'. If they are in microvolts, pass units='uV'."
        )
    return names, types, scales
