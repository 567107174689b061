import subprocess
import sys
import time
import urllib.error

import pytest

from megmi.cli import main
from tests.support.browser import free_port, private_jupyter, request, stop, wait_for_server


def test_lab_copies_what_is_missing_and_serves_it_behind_a_token(tmp_path):
    folder, port = tmp_path / "my course", free_port()
    folder.mkdir()
    (folder / "02-sensors.ipynb").write_text("my own work")
    (tmp_path / "megmi.py").write_text("raise SystemExit('not the installed megmi')")
    command = [
        sys.executable,
        "-P",
        "-m",
        "megmi",
        "lab",
        str(folder),
        "--no-browser",
        f"--port={port}",
        "--ip=127.0.0.1",
    ]
    with (tmp_path / "log").open("w") as log:
        server = subprocess.Popen(
            command,
            cwd=tmp_path,
            env=private_jupyter(tmp_path, "secret")
            | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")},
            stdout=log,
            stderr=log,
            stdin=subprocess.DEVNULL,
        )
        try:
            wait_for_server(server, port, "secret")
            served = [
                entry["name"] for entry in request(port, "/api/contents", "secret")["content"]
            ]
            with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
                request(port, "/api/contents")
            refusal.value.close()
            for _ in range(1200):  # nobody has run a cell, and yet the kernels arrive
                if compiled := list(tmp_path.glob("kernels/*/*.nbi")):
                    break
                time.sleep(0.1)
        finally:
            stop(server)
    assert compiled
    assert len(served) == 14  # twelve lessons, the index and the xarray primer
    assert (folder / "02-sensors.ipynb").read_text() == "my own work"
    assert "/lab/tree/01-tour.ipynb" in (tmp_path / "log").read_text()


def test_a_wrong_option_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["report", "--bnad", "3", "20"])
    (line,) = capsys.readouterr().err.splitlines()
    assert "--bnad" in line


def test_compile_runs_every_numerical_routine(capsys):
    assert main(["compile"]) == 0
    assert "compiled" in capsys.readouterr().out
