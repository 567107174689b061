"""Reading WAV files, also those that were written to a pipe."""

import io
import struct
from pathlib import Path

import numpy as np
import scipy.io.wavfile

from .._core.catching import caught_warnings
from .._core.checks import warn

# A writer that cannot go back to its header leaves there a size of 0, or one near the largest
# signed or unsigned number.
_LARGEST_SIZES = (2**31, 2**32)
_SIZE_TOLERANCE = 2**16


def read_wav(path: Path) -> tuple[float, np.ndarray]:
    """Return the rate, and the (time) or (time, channel) samples with a full scale of 1."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file '{path}'. Check the path; the working folder is {Path.cwd()}."
        )
    with caught_warnings() as caught:
        try:
            rate, values = scipy.io.wavfile.read(_with_true_sizes(path) or path)
        except (ValueError, EOFError, struct.error, UnboundLocalError) as error:
            raise ValueError(
                f"'{path}' cannot be read as a WAV file ({error}). Convert it to uncompressed WAV."
            ) from error
    for message in map(str, caught):
        if "EOF" in message:
            raise ValueError(
                f"'{path}' looks truncated ({message.rstrip('.')}). Copy the file again from its "
                "source."
            )
        if "non-data" not in message:  # tags and cue points, which hold no sound
            warn(f"'{path}': {message}")
    if values.dtype.kind in "iu":
        half = 2.0 ** (8 * values.itemsize - 1)
        values = values / half - (values.dtype.kind == "u")
    return float(rate), values


def _with_true_sizes(path: Path) -> io.BytesIO | None:
    """Return a streamed file with its sizes filled in, or None for any other file."""
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return None
        frame = 1
        while len(header := file.read(8)) == 8 and header[:4] != b"data":
            (size,), start = struct.unpack("<I", header[4:]), file.tell()
            if header[:4] == b"fmt ":
                frame = struct.unpack("<12xH", file.read(14))[0] or 1
            file.seek(start + size + size % 2)
        if len(header) < 8:
            return None
        (stated,), start = struct.unpack("<I", header[4:]), file.tell()
    actual = (path.stat().st_size - start) // frame * frame
    too_large = stated > actual and any(
        0 <= top - stated <= _SIZE_TOLERANCE for top in _LARGEST_SIZES
    )
    if not (too_large or stated == 0):
        return None
    content = bytearray(path.read_bytes()[: start + actual])
    struct.pack_into("<I", content, 4, len(content) - 8)
    struct.pack_into("<I", content, start - 4, actual)
    return io.BytesIO(content)
