import sys
from datetime import UTC, datetime

import mffpy
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from mffpy.bin_writer import BinWriter

import megmi
from megmi.io._formats.timestamps import _running_medians
from megmi.io._text import cells as _cells
from tests.io import build
from tests.io.build import ONSETS, assert_on_the_spikes, counts, pulses, recording, told

EEG = recording(250).get_data()


def fieldtrip(tmp_path, size, labels=("T7", "T8"), **fields):
    values = size * np.ones((3, len(labels), 1)) * np.cos(np.arange(20))
    data = {"label": labels, "time": np.arange(-5, 15) / 100, "trial": values, **fields}

    def cells(item):
        if isinstance(item, dict):
            return {name: cells(value) for name, value in item.items()}
        return np.array(item, object) if isinstance(item, tuple) else item

    scipy.io.savemat(tmp_path / "data.mat", {"data": cells(data)})
    return tmp_path / "data.mat"


@pytest.mark.parametrize(
    ("kind", "unit", "size", "mne_kind"),
    [
        ("eeg", "uV", 1e-6, "eeg"),
        ("eeg", "mV", 1e-3, "eeg"),
        ("unknown", "microvolts", 1e-6, "eeg"),
        ("eog", "µV", 1e-6, "eog"),
        ("megmag", "fT", 1e-15, "mag"),
        ("megplanar", "fT/cm", 1e-13, "grad"),
        ("refmag", "pT", 1e-12, "ref_meg"),
    ],
)
def test_fieldtrip_units_and_types(tmp_path, kind, unit, size, mne_kind):
    header = {"label": ("X", "T8", "T7"), "chantype": ("trigger", kind, kind)}
    trials = megmi.read(fieldtrip(tmp_path, 10, hdr=header | {"chanunit": ("V", unit, unit)}))
    assert float(trials.max()) == pytest.approx(10 * size, abs=0)
    assert trials.channel_type.values.tolist() == [mne_kind] * 2


def test_fieldtrip_units_that_are_in_doubt_get_a_remedy_that_works(tmp_path):
    path = fieldtrip(tmp_path, 10, elec={"label": ("T7", "T8"), "chanunit": ("V", "V")})
    with pytest.warns(UserWarning, match="units={'eeg': 'uV'}"):
        assert megmi.read(path).max() == 10
    for units in ("uV", {"eeg": "uV"}):
        assert float(megmi.read(path, units=units).max()) == pytest.approx(1e-5)
    with pytest.raises(ValueError, match="does not fit eeg"):
        megmi.read(path, units="furlong")
    grad = {"label": ("a", "b"), "chantype": ("megplanar",) * 2, "chanunit": ("T/cm",) * 2}
    path = fieldtrip(tmp_path, 1e-11, ("a", "b"), grad=grad)
    with pytest.warns(UserWarning, match="taken as T/m"):
        assert megmi.read(path).max() == 1e-11
    assert float(megmi.read(path, units={"grad": "T/cm"}).max()) == pytest.approx(1e-9)


def test_any_of_brainvisions_files_opens_it_and_mnes_warnings_are_passed_on(tmp_path):
    with told():
        recording(250).set_annotations(mne.Annotations(ONSETS, 0, "Stimulus/S  4")).export(
            tmp_path / "run.vhdr"
        )
    for suffix in ("vhdr", "vmrk", "eeg"):
        assert_on_the_spikes(megmi.read(tmp_path / f"run.{suffix}", events={"a": 4}), {"a": 20})
    assert megmi.read(tmp_path / "run.eeg", eog=["T7"]).channel.values.tolist() == ["T8"]
    with pytest.raises(TypeError, match=r"eyes= is not an argument.*eog="):
        megmi.read(tmp_path / "run.vhdr", eyes=["T7"])
    with (tmp_path / "run.vmrk").open("a") as markers:
        markers.write("Mk30=Marker,Impedance,0,1,0\nMk31=Marker,Impedance,11252,1,0\n")
    with pytest.warns(UserWarning, match="outside (the )?data range"):
        assert counts(megmi.read(tmp_path / "run.vhdr", events={"a": 4})) == {"a": 20}
    for gone, opened in (("run.eeg", "run.vhdr"), ("run.vhdr", "run.vmrk")):
        (tmp_path / gone).unlink()
        with pytest.raises(ValueError, match=gone) as refusal:
            megmi.read(tmp_path / opened)
        assert "truncated" not in str(refusal.value)


def test_whole_files_are_not_called_truncated(tmp_path):
    notes = [(2, 0, "tone"), (44.5, 9, "sleep"), (50, 0, "end")]
    path = build.write_edf(tmp_path / "open.edf", {"T7": 1e6 * EEG[0]}, np.arange(45), notes, -1)
    with told() as messages:
        assert_on_the_spikes(megmi.read(path, events="tone"), {"tone": 1})
    assert messages
    (tmp_path / "notes.docx").write_text("whole")
    with pytest.raises(ValueError, match="Unsupported") as refusal:
        megmi.read(tmp_path / "notes.docx")
    assert "truncated" not in " ".join([*messages, str(refusal.value)])


def test_maxshield_opens_with_the_option_that_its_message_names(tmp_path):
    raw = recording(100, pulses(100))
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save(tmp_path / "run.fif")
    with pytest.raises(ValueError, match="allow_maxshield=True") as refusal:
        megmi.read(tmp_path / "run.fif")
    assert "truncated" not in str(refusal.value)
    with pytest.warns(UserWarning, match="MaxFilter"):
        trials = megmi.read(tmp_path / "run.fif", allow_maxshield=True)
    assert_on_the_spikes(trials, {"1": 10, "2": 10})


def test_egi_events_keep_their_own_names(tmp_path):
    lines = {name: pulses(250, [1], 0, ONSETS[n::2]) for n, name in enumerate(["DIN1", "DIN2"])}
    simple = build.write_egi(tmp_path / "run.raw", 1e6 * EEG, 250, lines)
    start = datetime(2020, 1, 1, 10, tzinfo=UTC)
    writer, samples = mffpy.Writer(str(tmp_path / "run.mff")), BinWriter(250)
    samples.add_block(np.tile(1e6 * EEG[0], (33, 1)).astype(np.float32))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    events = [
        {"beginTime": start + pd.Timedelta(seconds=at), "duration": 1000, "code": f"DIN{n % 2 + 1}"}
        for n, at in enumerate(ONSETS)
    ]
    writer.addxml("eventTrack", "Events_DIN.xml", name="DIN", trackType="EVNT", events=events)
    writer.write()
    for path in (simple, tmp_path / "run.mff"):
        assert_on_the_spikes(megmi.read(path), {"DIN1": 10, "DIN2": 10})


@pytest.mark.parametrize(("version", "count", "rate"), [(4, 8, 250), (6, 8, 250), (6, 16, 125)])
def test_openbci(tmp_path, version, count, rate):
    values = np.random.default_rng(0).normal(0, 1e4, (count, 900)).round(2)
    lines = ["%OpenBCI Raw EEG Data", f"%Number of channels = {count}", f"%Sample Rate = {rate} Hz"]
    if version == 6:
        names = ", ".join(f"EXG Channel {n}" for n in range(count))
        lines.append(
            f"Sample Index, {names}, Accel Channel 0, Other, Other, Timestamp, Marker Channel"
        )
    for n, row in enumerate(values.T):
        stamp = 1.6e9 + n // 8 * 8 / rate
        ending = (
            f"{stamp:.3f}, {7.0 * (n == 700)}" if version == 6 else f"12:00:00.0, {stamp * 1e3:.0f}"
        )
        lines.append(f"{n * 250 // rate % 256}, {', '.join(map(str, row))}, 0.1, 0, 0, {ending}")
    (path := tmp_path / "OpenBCI-RAW.txt").write_text("\n".join(lines))
    data = megmi.read_continuous(path)
    np.testing.assert_allclose(data, 1e-6 * values)
    np.testing.assert_allclose(data.time, np.arange(900) / rate)
    assert data.units == "V"
    path.write_text("\n".join(lines[:300] + lines[305:]))
    with pytest.warns(UserWarning, match=f"1 gap.* {5 / rate:g} s long"):
        later = megmi.read_continuous(path, tmin=400 / rate)
    np.testing.assert_allclose(later, 1e-6 * values[:, 400:])
    if version == 6:
        with told():
            assert megmi.read(path, events=7).onset == 700 / rate
    path.write_text("\n".join(lines)[:-30])
    with pytest.raises(ValueError, match="truncated"):
        megmi.read_continuous(path)


@pytest.mark.parametrize("rate", [220, 256])
def test_rows_between_the_samples_are_events(tmp_path, rate):
    rows = ["TimeStamp,RAW_TP9,RAW_TP10,Elements"]
    for n in range(20 * rate):
        stamp = f"2024-01-01 10:00:{n // 12 * 12 / rate:06.3f}"
        rows += [f"{stamp},,,/Marker/{code}" for code in (1, 2) if n % 1000 == 400 * code]
        rows.append(f"{stamp},{n},{-n}")
    (path := tmp_path / "mindMonitor.csv").write_text("\n".join(rows))
    data = megmi.read_continuous(path)
    np.testing.assert_array_equal(data[0], np.arange(20 * rate))
    np.testing.assert_allclose(data.time, np.arange(20 * rate) / rate)
    trials = megmi.read(path, events=1, tmin=0, tmax=0.1)
    assert trials[:, 0, 0].values.tolist() == list(range(400, 20 * rate, 1000))


def test_marker_columns_of_other_kinds(tmp_path):
    def written(markers):
        frame = pd.DataFrame(
            {"time": np.arange(11250) / 250, "T7": 1e3 * EEG[0], "marker": markers}
        )
        frame.to_csv(tmp_path / "run.csv", index=False, float_format="%.7f")
        return tmp_path / "run.csv"

    words = np.array(["", "na", "1,2"])[pulses(250).astype(int)]
    assert_on_the_spikes(megmi.read(written(words)), {"na": 10, "1,2": 10})
    assert_on_the_spikes(megmi.read(written(0.9999999 * pulses(250))), {"1": 10, "2": 10})
    with pytest.warns(UserWarning, match="rests at 255"):
        assert_on_the_spikes(megmi.read(written(255 - pulses(250)), events=254), {"254": 10})
    path = written(pulses(250, [5]) + 1e4 * EEG[1].clip(max=1e-5))
    with pytest.warns(UserWarning, match="analog.*stim_channel='line'"):
        assert_on_the_spikes(megmi.read(path), {"5": 20})
    path.write_text(path.read_text().replace("marker", "line"))
    assert_on_the_spikes(megmi.read(path, stim_channel="line", stim_threshold=2), {"5": 20})


def test_xdf(tmp_path, monkeypatch):
    described = "".join(
        f"<channel><label>{name}</label><unit>microvolts</unit></channel>" for name in ("T7", "T8")
    )
    kept = np.r_[:5250, 5290:11250]
    stamps = 5000 + kept / 250 + 0.001 * np.random.default_rng(0).standard_normal(kept.size)
    eeg = ("amp", "EEG", 250, described, stamps, 1e6 * EEG.T[kept])
    markers = ("keys", "Markers", 0, "", 5000 + ONSETS, [["left"], ["right"]] * 10)
    motion = ("gyro", "Motion", 50, "", 5000 + np.arange(99) / 50, np.ones((99, 3)))
    path = build.write_xdf(tmp_path / "run.xdf", [motion, eeg, markers])
    with pytest.warns(UserWarning, match="1 gap.* 0.16 s long"):
        trials = megmi.read(path)
    assert_on_the_spikes(trials, {"left": 10, "right": 10})
    assert float(trials.max()) == pytest.approx(1e-3)
    bare = ("other", "EEG", 50, "", 5000 + np.arange(99) / 50, np.full((99, 1), 3.0))
    build.write_xdf(path, [bare, eeg])
    with pytest.raises(ValueError, match=r"'other'.*'amp'.*stream=1"):
        megmi.read_continuous(path)
    with pytest.warns(UserWarning, match="units='uV'"):
        assert megmi.read_continuous(path, stream=1).max() == 3
    assert megmi.read_continuous(path, stream="other", units="uV").max() == 3e-6
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(ValueError, match="truncated"):
        megmi.read_continuous(path, stream=2)
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(ImportError, match="pip install pyxdf"):
        megmi.read(path)


@pytest.mark.parametrize("digits", ["{:.3f}", "{!r}", "{:.6e}"])
def test_a_table_in_many_blocks_is_exact_and_keeps_its_line_numbers(tmp_path, monkeypatch, digits):
    monkeypatch.setattr(_cells, "_BLOCK", 5000)
    scale = 1e-20 if "e" in digits else 50
    cells = [digits.format(v) for v in np.random.default_rng(0).normal(0, scale, 2000).tolist()]
    rows = ["time,a,marker"] + [f"{n / 100},{cell}," for n, cell in enumerate(cells)]
    rows[1501] += "True"
    rows[700:700] = ["", "# paused", rows[0], ",,"]
    (path := tmp_path / "run.csv").write_text("\n".join(rows))
    assert megmi.read_continuous(path)[0].values.tolist() == [float(cell) for cell in cells]
    assert megmi.read(path, events="True").onset == 15
    for row, message in (("18,oops,", "'oops'"), ("18", "1 cells"), ("18,1,,9", "4 cells")):
        path.write_text("\n".join([*rows[:1805], row, *rows[1806:]]))
        with pytest.raises(ValueError, match=f"Line 1806 .*{message}"):
            megmi.read_continuous(path)


@pytest.mark.parametrize("size", [1, 2, 7, 96])
def test_running_medians_are_those_of_pandas(size):
    values = pd.Series(np.random.default_rng(0).normal(size=300))
    up_to, onwards = _running_medians(values.to_numpy(), size)
    np.testing.assert_array_equal(up_to, values.rolling(size, min_periods=1).median())
    np.testing.assert_array_equal(onwards, values[::-1].rolling(size, min_periods=1).median()[::-1])


def test_the_remedies_for_size_and_shape_work(tmp_path):
    raw = recording(100, pulses(100))
    with megmi.set_options(max_memory=2e4):
        with pytest.raises(ValueError, match=r"picks=.*max_memory=3.6e\+04"):
            megmi.read(raw)
        assert megmi.read(raw, picks="T7").size == 2020
        with megmi.set_options(max_memory=3.6e4):
            assert megmi.read(raw).size == 4040
    np.save(tall := tmp_path / "tall.npy", EEG.T)
    with pytest.raises(ValueError, match="trial_axis=1"):
        megmi.from_arrays(tall, tall, sfreq=250)
    np.testing.assert_array_equal(megmi.from_arrays(tall, tall, sfreq=250, trial_axis=1)[:, 0], EEG)


@given(st.lists(st.text('12-,,,x"', max_size=90) | st.just("1," + "2" * 61 + ",3"), min_size=1))
def test_the_fast_check_for_plain_lines_is_the_obvious_one(lines):
    plain = all(
        line[:1] in set("12-") and line.count(",") == 2 and '"' not in line for line in lines
    )
    assert _cells._is_plain("\n".join(lines).encode(), ",", 3) == plain
    flags = np.array([letter == "," for letter in "".join(lines)], bool)
    counted = _cells._counts_before(flags, np.arange(flags.size + 1))
    np.testing.assert_array_equal(counted, np.cumsum([0, *flags]))
