import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import megmi
from tests.support import api

LAYERS = [
    ["_core"],
    ["_resampling", "_estimators"],
    ["_geometry", "_preparing"],
    ["io", "sensors", "filters"],
    [
        "coupling",
        "phase_coding",
        "steady_state",
        "echoic",
        "dynamics",
        "simulate",
        "datasets",
        "group",
        "tracking",
    ],
    ["plot", "_text", "_drawing", "_methods"],
    ["explore"],
    ["report", "cli", "__main__"],
]


def test_the_analyses_load_no_plotting_library():
    program = """
import sys, megmi
megmi.read, megmi.virtual_sensors, megmi.phase_coding, megmi.steady_state, megmi.echoic
megmi.dynamics.spectrum(trials := megmi.simulate.coupling(n_trials=2))
megmi.coupling.delayed_mi(megmi.bandpass(trials, (3, 20)))
print(*{'holoviews', 'bokeh', 'matplotlib', 'ipywidgets', 'panel'} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_imports_point_down_and_no_analysis_imports_another():
    package = Path(megmi.__file__).parent
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    for name, own in level.items():
        for file in [*package.glob(f"{name}/**/*.py"), *package.glob(f"{name}.py")]:
            dots = re.escape("." * len(file.relative_to(package).parts))
            for module, names in re.findall(
                rf"from {dots}(\w*)[\w.]* import ([\w, ]*)", file.read_text("utf-8")
            ):
                for used in set([module] if module else names.replace(",", " ").split()) & set(
                    level
                ):
                    assert level[used] < own or (level[used] == own != level["coupling"]), (
                        f"{file.name} imports {used}"
                    )


def test_no_package_reaches_into_the_private_modules_of_another():
    package = Path(megmi.__file__).parent
    files = [file for file in package.rglob("*.py") if "_project" not in file.parts]
    assert len(files) > 100
    for file in files:
        assert re.findall(r"from \.+[a-z]\w*\._\w+", file.read_text("utf-8")) == [], file.name


@pytest.mark.parametrize("module", api.MODULES)
def test_public_functions_document_every_argument(module):
    for name, function in api.public_functions(module).items():
        headings = " ".join(
            line.partition(" :")[0]
            for line in inspect.getdoc(function).splitlines()
            if line[:1].strip()
        )
        for parameter in inspect.signature(function).parameters:
            assert re.search(rf"\b{parameter}\b", headings), f"{name} does not describe {parameter}"


@pytest.mark.parametrize("module", api.MODULES[1:-1])
def test_nothing_is_exposed_by_accident(module):
    package = getattr(megmi, module)
    assert {name for name in dir(package) if not name.startswith("_")} == set(package.__all__)


def test_names_that_were_released_in_io_are_still_there():
    program = "from megmi.io import *; print(pair_channels.__name__, from_labels.__name__)"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["pair_channels", "from_labels"]
    assert megmi.io.pair_channels is megmi.pair_channels


def test_the_citation_and_the_upgrade_guide_name_this_version():
    project = Path(__file__).parents[1]
    version = tomllib.loads((project / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (project / "CITATION.cff").read_text("utf-8")
    assert f" to {version}\n" in (project / "docs/upgrading.md").read_text("utf-8")
