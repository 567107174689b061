import sys

import numpy as np
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi.io._formats.timestamps import place_samples

VALUES = np.random.default_rng(0).normal(0, 50, (2, 600)).round(3)
MARKERS = np.zeros(600, int)
MARKERS[[100, 101, 300]] = 1, 1, 2


def table_text(stamps=None, header="time,Tempé,T8,marker"):
    stamps = 1000 + np.arange(600) / 200 if stamps is None else stamps
    rows = [f"{t:.3f},{a},{b},{m}" for t, a, b, m in zip(stamps, *VALUES, MARKERS, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return tmp_path / "table.csv"


PLAIN = table_text()
VARIANTS = {
    "plain": (PLAIN, "utf-8"),
    "bom": (PLAIN, "utf-8-sig"),
    "utf-16": (PLAIN.replace(",", "\t"), "utf-16"),
    "utf-16 without a mark": (PLAIN, "utf-16-be"),
    "windows": (PLAIN.replace("\n", "\r\n"), "cp1252"),
    "decimal commas": ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ","), "utf-8"),
    "quoted commas": (
        "\n".join(
            ",".join(f'"{c.replace(".", ",")}"' for c in line.split(",")) for line in PLAIN.split()
        ),
        "utf-8",
    ),
    "spaces": (PLAIN.replace(",", "   "), "utf-8"),
    "letter case": (PLAIN.replace("time", "TIME (s)").replace("marker", "Marker"), "utf-8"),
    "title": ("Recording of 3 May, subject 12,,,\n\n" + PLAIN, "utf-8"),
    "empty rows": (PLAIN.replace("\n1001.", "\n,,,\n\n1001."), "utf-8"),
    "trailing delimiter": (PLAIN.replace("\n", ",\n"), "utf-8"),
    "units row": (table_text(5.0 * np.arange(600), "time,Tempé,T8,marker\nms,µV,µV,-"), "utf-8"),
    "milliseconds": (table_text(5.0 * np.arange(600), "time_ms,Tempé,T8,marker"), "utf-8"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, variant):
    path = written(tmp_path, *VARIANTS[variant])
    data = megmi.read_continuous(path)
    assert data.channel.values.tolist() == ["Tempé", "T8"]
    np.testing.assert_array_equal(data, VALUES)
    np.testing.assert_allclose(data.time, np.arange(600) / 200)
    trials = megmi.read(path, events={"a": 1, "b": 2}, tmin=0, tmax=0.1, picks=["t8"])
    np.testing.assert_array_equal(trials[:, 0], [VALUES[1, 100:121], VALUES[1, 300:321]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table_text(5.0 * np.arange(600)), "ambiguous.*time_unit="),
        (PLAIN.replace("time", "clock"), "time_column="),
        (PLAIN.replace("T8", "trigger"), "marker_column="),
        (PLAIN.replace("T8", "Tempé"), "two columns named"),
        (PLAIN.partition("\n")[2], "no header"),
        (PLAIN[:-12], "Line 601 .* truncated"),
        (PLAIN.replace(f",{VALUES[1, 9]},", ",oops,"), "Line 11 .* 'oops' in column 'T8'"),
        (table_text(np.arange(600) % 400 / 200), "goes back by 2 s at line 402"),
        ("time_ms;a\n1;1,234\n2;900\n3;2,500\n", "decimal="),
        (PLAIN.replace("1000.010,", "#VALUE!,"), "Line 4 .*#VALUE!"),
    ],
    ids=range(10),
)
def test_unclear_tables_get_a_message(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        megmi.read_continuous(written(tmp_path, text))


def test_the_named_arguments_settle_it(tmp_path):
    path = written(tmp_path, table_text(5.0 * np.arange(600), "clock,a,b,code"))
    data = megmi.read_continuous(path, time_column="clock", time_unit="ms", marker_column="code")
    np.testing.assert_array_equal(data, VALUES)
    assert float(data.time[200]) == pytest.approx(1)


def test_a_gap_is_reported_and_later_events_keep_their_time(tmp_path):
    path = written(tmp_path, table_text((np.arange(600) + 100 * (np.arange(600) >= 110)) / 200))
    with pytest.warns(UserWarning, match="gap") as caught:
        trials = megmi.read(path, tmin=0, tmax=0.2)
    assert "0.5 s long, before line 112" in str(caught[0].message)
    assert trials.onset.values.tolist() == [2.0]
    np.testing.assert_array_equal(trials[0], VALUES[:, 300:341])
    with (
        pytest.warns(UserWarning, match="gap"),
        pytest.raises(ValueError, match=r"gap from 0.55.*tmin="),
    ):
        megmi.read_continuous(path)


@given(
    st.sampled_from([128, 250, 256, 600.615, 900, 1042]),
    st.sampled_from([0, 0.3, 1.5]),
    st.integers(0, 99),
    st.booleans(),
)
def test_rate_and_gaps_behind_jittered_rounded_timestamps(rate, jitter, seed, with_gap):
    rng = np.random.default_rng(seed)
    places = np.arange(5000) + 40 * with_gap * (np.arange(5000) >= rng.integers(300, 4700))
    stamps = ((places + jitter * rng.standard_normal(5000)) / rate).round(3)
    found, sfreq = place_samples(stamps, np.arange(5000))
    assert sfreq == pytest.approx(rate, rel=1e-3)
    np.testing.assert_array_equal(np.diff(found) > 1, np.diff(places) > 1)
    assert np.abs(found - places).max() <= 1


def test_matrices(tmp_path):
    left, right = np.random.default_rng(0).standard_normal((2, 5, 40))
    expected = megmi.from_arrays(left, right, sfreq=100, tmin=-0.1)
    np.savez(tmp_path / "both.npz", left=left, right=right, sfreq=100, tmin=-0.1)
    scipy.io.savemat(
        tmp_path / "both.mat", {"left": left.T, "right": right.T, "time": expected.time.values}
    )
    for name in ("both.npz", "both.mat"):
        trials = megmi.pick_hemispheres(megmi.read(tmp_path / name), left="left", right="right")
        np.testing.assert_array_equal(trials, expected)
        np.testing.assert_allclose(trials.time, expected.time, atol=1e-12)
    np.save(tmp_path / "l.npy", left)
    np.save(tmp_path / "r.npy", right)
    xr.testing.assert_identical(
        megmi.from_arrays(tmp_path / "l.npy", tmp_path / "r.npy", sfreq=100, tmin=-0.1), expected
    )
    with pytest.raises(ValueError, match=r"Pass sfreq=.* and tmin="):
        megmi.read(tmp_path / "l.npy")
    np.save(tmp_path / "tall.npy", left.T)
    with pytest.raises(ValueError, match="trial_axis="):
        megmi.read(tmp_path / "tall.npy", sfreq=100, tmin=0)
    np.testing.assert_array_equal(
        megmi.read(tmp_path / "tall.npy", sfreq=100, tmin=0, trial_axis=1)[:, 0], left
    )


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"a": 1}], dtype=object))
    np.savez(tmp_path / "objects.npz", left=np.array([{"a": 1}], dtype=object))
    for name in ("objects.npy", "objects.npz"):
        with pytest.raises(ValueError, match="pickles are never loaded"):
            megmi.read(tmp_path / name, sfreq=100, tmin=0)


def test_a_rate_that_contradicts_the_times_of_a_matrix_gets_a_warning(tmp_path):
    np.savez(tmp_path / "timed.npz", left=VALUES, time=np.arange(600) / 250)
    megmi.read(tmp_path / "timed.npz", sfreq=250)
    with pytest.warns(UserWarning, match="sfreq=1000 is used, but the times .* give 250 Hz"):
        assert megmi.read(tmp_path / "timed.npz", sfreq=1000).time[1] == pytest.approx(0.001)


def test_a_missing_optional_package_is_named(tmp_path, monkeypatch):
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(ImportError, match="pip install pymatreader"):
        megmi.read(tmp_path / "new.mat")


def test_a_table_reads_the_same_in_many_blocks_as_in_one(tmp_path, monkeypatch):
    values = np.random.default_rng(0).standard_normal((3000, 2)).round(3)
    words = {500: "True", 1000: "inf", 1500: "2", 2000: "tone"}
    lines = [f"{n / 100},{a},{b},{words.get(n, '')}" for n, (a, b) in enumerate(values)]
    lines[700:700] = ["", "# a note"] * 200
    (path := tmp_path / "table.csv").write_text("\n".join(["time,left,right,marker", *lines]))
    whole = megmi.read(path)
    monkeypatch.setattr("megmi.io._text.cells._BLOCK", 500)
    assert megmi.read(path).identical(whole)
    assert whole.condition.values.tolist() == list(words.values())
    np.testing.assert_allclose(whole.sel(time=0), values[list(words)])
    lines[2900] = "25.0,1"
    path.write_text("\n".join(["time,left,right,marker", *lines]))
    with pytest.raises(ValueError, match="Line 2902 of"):
        megmi.read(path)
