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
        The words that follow ``megmi``. The default is those of the running process.

    Returns
    -------
    int
        The exit status, which is 0 on success.

    Examples
    --------
    Summarise a simulated recording, as ``megmi info run1_raw.fif`` does in a terminal.

    >>> import megmi.cli
    >>> recording = megmi.simulate.coupling_recording(n_trials=10, sfreq=100, seed=0)
    >>> _ = recording.save("run1_raw.fif", verbose=False)
    >>> status = megmi.cli.main(["info", "run1_raw.fif"])
    run1_raw.fif...
    >>> status
    0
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
        "lab",
        _lab,
        "Copy the course's notebooks into a folder, and open them in JupyterLab. Options such as "
        "--port=8890 are passed on to JupyterLab.",
    )
    lab.add_argument(
        "folder",
        nargs="?",
        default="megmi-notebooks",
        metavar="DIR",
        help="the folder for the notebooks; files that are already there are kept "
        "(default: %(default)s)",
    )
    info = command(
        "info", _info, "Show a recording's channels and events, and the Python that reads it."
    )
    info.add_argument("file", metavar="FILE", help="a recording")
    info.add_argument(
        "options",
        nargs="*",
        metavar="NAME=VALUE",
        help="arguments of megmi.inspect, as in stim_mask=255 or allow_maxshield=True",
    )
    _add_report_options(
        command(
            "report",
            _report,
            "Analyse which hemisphere responds first and whether one leads the other, and write "
            "the results as one HTML page.",
        )
    )
    command("test", _test, "Run megmi's tests. Options are passed on to pytest.")
    command(
        "compile",
        _compile,
        "Compile the numerical routines now, so that no analysis has to wait for that.",
    )
    return parser


def _add_report_options(report: argparse.ArgumentParser) -> None:
    pair: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("FROM", "TO")}
    report.epilog = (
        'Example: megmi report run1_raw.fif --sensors dipole --events "left ear=1" "right ear=2"'
    )
    add = report.add_argument
    add(
        "file",
        nargs="*",
        metavar="FILE",
        help="one recording, one recording for each subject, or a BIDS folder; without any, the "
        "report is on simulated data",
    )
    add(
        "-o",
        "--output",
        default="report.html",
        help="the HTML page to write; a table of the main results (.csv) and a file of all "
        "results (.nc) are written beside it (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace these files if they exist")

    add = report.add_argument_group("reading the trials").add_argument
    add(
        "--events",
        nargs="+",
        metavar="[NAME=]EVENT",
        help="the trigger codes or annotations that mark the tones, each with an optional name "
        'for its condition, as in "left ear=1" (default: all events)',
    )
    add(
        "--events-file",
        metavar="PATH",
        help="take the events from this BIDS events.tsv or MNE event file",
    )
    add("--tmin", type=float, help="the start of a trial, in seconds (default: -0.22)")
    add("--tmax", type=float, help="the end of a trial, in seconds (default: 0.78)")
    add(
        "--reject",
        type=float,
        help="leave out trials whose peak-to-peak amplitude exceeds this, in the data's unit, "
        "such as 4e-12 for tesla (default: keep all trials)",
    )
    add("--sfreq", type=float, help="the sampling rate in Hz, for a table or matrix without times")
    add("--time-unit", choices=["s", "ms"], help="the unit of a table's time column")
    add("--stimulus-delay", type=float, help="the time from the trigger to the sound, in seconds")
    add(
        "--option",
        action="append",
        metavar="NAME=VALUE",
        help="any other argument of megmi.read, as in stim_mask=255; may be repeated",
    )
    add("--task", help="the task to read from a BIDS folder")
    add("--session", help="the session to read from a BIDS folder")

    add = report.add_argument_group("forming one signal for each hemisphere").add_argument
    add(
        "--sensors",
        choices=["dipole", "gaussian", "extrema", "planar"],
        help="how to fit the virtual sensors, the weighted sums of channels that stand for the two "
        "auditory cortices; dipole is recommended (default: the published method for the type of "
        "channel)",
    )
    add(
        "--channels",
        nargs="+",
        metavar="NAME",
        help="fit the virtual sensors only to these channels or channel types",
    )
    add(
        "--left",
        nargs="+",
        metavar="NAME",
        help="use the mean of these channels as the left signal, instead of a virtual sensor",
    )
    add("--right", nargs="+", metavar="NAME", help="the same for the right signal")

    add = report.add_argument_group("analysis").add_argument
    add(
        "--band",
        **pair,
        default=(3, 20),
        help="the frequency band of the mutual information (MI), in Hz; the test of lagged "
        "coupling has its own band, which this does not change (default: 3 20)",
    )
    add(
        "--window",
        **pair,
        default=(0, 0.25),
        help="the time in which the MI and lagged coupling are analysed, in seconds after the "
        "stimulus (default: 0 0.25)",
    )
    add(
        "--peak-window",
        **pair,
        default=(0.07, 0.14),
        help="where to seek the peak of the evoked response, in seconds (default: 0.07 0.14)",
    )
    add(
        "--q",
        "-q",
        nargs="+",
        type=float,
        default=[1.0],
        help="one or more Rényi orders of the MI; 1 is Shannon's MI (default: 1)",
    )
    add(
        "--max-delay",
        type=float,
        default=0.05,
        help="the longest delay between the hemispheres to try, in seconds (default: %(default)s)",
    )
    add(
        "--block",
        type=int,
        help="in the test of the MI, shuffle only within blocks of this many consecutive trials, "
        "so that slow changes do not look like coupling (default: shuffle all trials)",
    )
    add(
        "--seed",
        type=int,
        help="the seed of the random draws (default: a new one, which the report states)",
    )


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
    # By the time the first cell has been read, the numerical routines have been compiled.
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
    print("The numerical routines are compiled and saved for later use.")
    return 0
