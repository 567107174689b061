"""Loading the variables of a MATLAB or NumPy file."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io


def load_variables(path: Path) -> dict[str, Any]:
    """Load a file's variables by name. Pickled objects are refused."""
    if path.suffix.lower() == ".mat":
        if scipy.io.matlab.matfile_version(str(path))[0] == 2:
            from pymatreader import read_mat

            return read_mat(path)
        return scipy.io.loadmat(path, simplify_cells=True)
    with path.open("rb") as file:
        try:
            loaded = np.load(file, allow_pickle=False)
            return {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except ValueError as error:
            if "pickle" in str(error):
                raise ValueError("it is not plain numbers, and pickles are never loaded") from None
            raise
