"""The ``megmi`` command."""

import argparse
import itertools
import os
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

__all__ = ["main"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"megmi: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; the default is the process's own.

    Returns
    -------
    int
        The exit status.
    """
    parser = _parser()
    options, passed_on = parser.parse_known_args(argv)
    if passed_on and options.run not in (_lab, _test):
        parser.error(f"unrecognized arguments: {' '.join(passed_on)}")
    try:
        return int(options.run(options, passed_on))
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"megmi: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="megmi", description="Information analysis of auditory MEG and EEG.")
    parser.add_argument("--version", action="version", version=f"megmi {version('megmi')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, text: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(run=run)
        return subparser

    lab = command(
        "lab", _lab, "Copy the course and open it. Options such as --port=8890 go to JupyterLab."
    )
    lab.add_argument(
        "folder", nargs="?", default="megmi-notebooks", metavar="DIR", help="default: %(default)s"
    )
    info = command("info", _info, "Show what a recording holds, and the call that reads it.")
    info.add_argument("file", metavar="FILE", help="a recording")
    info.add_argument(
        "options",
        nargs="*",
        metavar="NAME=VALUE",
        help="arguments of megmi.inspect, as in stim_mask=255 or allow_maxshield=True",
    )
    _add_report_options(
        command(
            "report", _report, "Say which side responds first and which leads, on one HTML page."
        )
    )
    command("test", _test, "Run megmi's tests. Options go to pytest.")
    command("compile", _compile, "Compile the kernels now, so that no later call waits for it.")
    return parser


def _add_report_options(report: argparse.ArgumentParser) -> None:
    add = report.add_argument
    pair: dict[str, Any] = {"nargs": 2, "type": float}
    add(
        "file",
        nargs="*",
        metavar="FILE",
        help="a recording, one for each subject, or a BIDS folder; without any, data are simulated",
    )
    add(
        "-o",
        "--output",
        default="report.html",
        help="the page; a table goes beside it as .csv, and all results as .nc "
        "(default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace files that are there")
    add(
        "--events",
        nargs="+",
        metavar="[NAME=]EVENT",
        help="trigger codes or annotation names, as in 'left ear=1' (default: all)",
    )
    add("--events-file", metavar="PATH", help="a BIDS events.tsv or an MNE event file")
    add("--channels", nargs="+", metavar="NAME", help="channels or types to fit virtual sensors on")
    add(
        "--sensors",
        choices=["dipole", "gaussian", "extrema", "planar"],
        help="how to fit the virtual sensors; dipole is recommended (default: the papers' method "
        "for the type of channel)",
    )
    add(
        "--left",
        nargs="+",
        metavar="NAME",
        help="the left hemisphere's channels, in place of a fit",
    )
    add("--right", nargs="+", metavar="NAME", help="the right hemisphere's channels")
    add("--tmin", type=float, help="start of a trial in s (default: -0.22)")
    add("--tmax", type=float, help="end of a trial in s (default: 0.78)")
    add("--reject", type=float, help="largest peak-to-peak amplitude to keep, in the data's unit")
    add("--sfreq", type=float, help="sampling rate in Hz, for a table or matrix without times")
    add("--time-unit", choices=["s", "ms"], help="of a table's time column")
    add("--stimulus-delay", type=float, help="from the trigger to the sound, in s")
    add(
        "--option",
        action="append",
        metavar="NAME=VALUE",
        help="another argument of megmi.read, as in stim_mask=255; may be repeated",
    )
    add("--task", help="which task of a BIDS folder")
    add("--session", help="which session of a BIDS folder")
    add("--band", **pair, default=(3, 20), metavar=("FROM", "TO"), help="in Hz (default: 3 20)")
    add(
        "--window", **pair, default=(0, 0.25), metavar=("FROM", "TO"), help="in s (default: 0 0.25)"
    )
    add(
        "--peak-window",
        **pair,
        default=(0.07, 0.14),
        metavar=("FROM", "TO"),
        help="where to seek the response's peak, in s (default: 0.07 0.14)",
    )
    add("--q", "-q", nargs="+", type=float, default=[1.0], help="Rényi orders (default: 1)")
    add("--max-delay", type=float, default=0.05, help="in s (default: %(default)s)")
    add("--block", type=int, help="re-pair trials only within runs of this many")
    add("--seed", type=int, help="default: a fresh one, which the page states")


def _project_folder() -> Path:
    """Find the notebooks and tests: inside an installed package, or beside a checkout's."""
    package = Path(__file__).parent
    return package / "_project" if (package / "_project").is_dir() else package.parent


def _copy_notebooks(folder: Path) -> Path:
    """Copy the notebooks that are not there yet, and return the first."""
    folder.mkdir(parents=True, exist_ok=True)
    notebooks, kept = sorted((_project_folder() / "notebooks").glob("*.ipynb")), 0
    for notebook in notebooks:
        try:
            with (folder / notebook.name).open("xb") as copy:
                copy.write(notebook.read_bytes())
        except FileExistsError:
            kept += 1
    print(
        f"Copied {len(notebooks) - kept} notebooks to {folder}; {kept} were already there.",
        flush=True,
    )
    return folder / notebooks[0].name


def _lab(options: argparse.Namespace, passed_on: list[str]) -> int:
    if passed_on and passed_on[-1] in ("--port", "--ip"):
        raise ValueError(
            "Write JupyterLab's options with an equals sign, as in "
            f"{passed_on[-1]}={options.folder}."
        )
    first = _copy_notebooks(Path(options.folder).expanduser().resolve())
    from jupyterlab.labapp import LabApp

    arguments = [
        f"--ServerApp.root_dir={first.parent}",
        f"--LabApp.default_url=/lab/tree/{first.name}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in passed_on:
        arguments.append("--allow-root")  # as in a container; the token is still required
    # By the time the first cell has been read, its kernels are in numba's cache.
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    # Without -P, a clone in the current folder would be compiled in place of the installed megmi.
    with subprocess.Popen([sys.executable, "-P", "-m", "megmi", "compile"], **quiet) as compiling:
        try:
            LabApp.launch_instance(argv=[*arguments, *passed_on])
        finally:
            compiling.terminate()
    return 0


def _info(options: argparse.Namespace, passed_on: list[str]) -> int:
    from ._core.checks import parse_options
    from .io import inspect

    _print(str(inspect(options.file, **parse_options(options.options))))
    return 0


def _print(text: str) -> None:
    """Print even where the terminal's encoding lacks a character of a label."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _report(options: argparse.Namespace, passed_on: list[str]) -> int:
    from .report import Request, write_report

    request = Request(**{name: getattr(options, name) for name in Request.__dataclass_fields__})
    _print("\n".join(write_report(request, Path(options.output), options.overwrite)))
    return 0


def _test(options: argparse.Namespace, passed_on: list[str]) -> int:
    if find_spec("pytest") is None or find_spec("xdist") is None:
        raise ImportError("The tests need more packages. Install megmi with its [test] extra.")
    import pytest

    project = _project_folder()
    own = [
        f"--config-file={project / 'pyproject.toml'}",
        "-p",
        "no:cacheprovider",
        "--numprocesses=2",
    ]
    return pytest.main([*own, "--dist=loadgroup", str(project / "tests"), *passed_on])


def _compile(options: argparse.Namespace, passed_on: list[str]) -> int:
    import megmi

    from ._core.memo import Memo, remembering

    megmi.set_options(progress=False)
    trials = megmi.simulate.coupling(condition="left ear", n_trials=12, seed=0)
    for estimator in ("binned", "gaussian_copula"):
        megmi.coupling.permutation_test(trials, estimator=estimator, n_permutations=19)
    with remembering(Memo()):
        megmi.coupling.delayed_mi(trials)
    megmi.coupling.joint_histogram(trials)
    megmi.coupling.lagged_delay(trials, n_permutations=19)
    values = trials.isel(hemisphere=0, time=slice(5))
    for method in ("cluster", "tfce"):
        megmi.group.test(values, dim="trial", method=method, n_permutations=19)
    phase = megmi.phase_coding.phase(megmi.simulate.phase_coding(duration=4, sfreq=50, seed=0))
    for correction in ("full", "panzeri_treves"):
        megmi.phase_coding.information(phase, correction=correction)
    megmi.phase_coding.breakdown(phase)
    megmi.phase_coding.permutation_test(phase, n_permutations=19)
    heard = megmi.simulate.tracking(n_trials=2, sfreq=32, seed=0)
    for estimator, null in itertools.product(("binned", "gaussian_copula"), ("shift", "phase")):
        megmi.tracking.permutation_test(
            heard["signal"], heard["envelope"], estimator=estimator, null=null, n_permutations=19
        )
    megmi.phase_coding.classify(phase, n_permutations=1)
    tones = megmi.read(megmi.simulate.echoic(megmi.echoic.design(n_blocks=2), sfreq=50, seed=0))
    megmi.echoic.fit_lifetime(megmi.echoic.cross_average(tones))
    megmi.dynamics.lyapunov(megmi.simulate.henon(n_samples=500, seed=0), evolve=1, delay=1)
    print("The kernels are compiled and cached.")
    return 0
