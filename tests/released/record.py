"""What a release promises: its signatures, its flags, and what its seeds give.

`python -m tests.released.record > tests/released/COMMIT.json`, run at a release, records them.
`python -m tests.released.record NAME ...` prints those results alone, for `corrected.json`.
"""

import inspect
import json
import sys
import zlib

import numpy as np
import xarray as xr

from megmi import cli
from tests.support import api
from tests.support.results import RESULTS, result


def signatures():
    """Each public function's parameters, as (name, kind, default)."""
    return {
        f"{module}.{name}".lstrip("."): [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for module in api.MODULES
        for name, function in api.public_functions(module).items()
    }


def flags():
    """Each command's options, with their defaults."""
    commands = next(action for action in cli._parser()._actions if action.choices).choices
    return {
        f"{command} {flag}": repr(action.default)
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def fingerprint(values):
    """Two sums of each variable; the second moves if values change places."""
    variables = values.data_vars if isinstance(values, xr.Dataset) else {"values": values}
    sums = {}
    for name, variable in variables.items():
        flat = variable.values.ravel()
        if flat.dtype.kind not in "fiub":
            flat = np.array([zlib.crc32(str(text).encode()) for text in flat])
        flat = np.nan_to_num(flat.astype(float), posinf=0, neginf=0)
        weighted = flat @ np.cos(np.arange(flat.size))
        sums[name] = [float(f"{total:.10g}") for total in (np.abs(flat).sum(), weighted)]
    return sums


if __name__ == "__main__":
    names = sys.argv[1:] or [
        name for name in RESULTS if isinstance(result(name), xr.Dataset | xr.DataArray)
    ]
    parts = {} if sys.argv[1:] else {"signatures": signatures(), "flags": flags()}
    parts["results"] = {name: fingerprint(result(name)) for name in names}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
