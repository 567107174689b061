import mne
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import megmi
from tests.calibration.heads import helmet


def named(*names, **coords):
    values = np.random.default_rng(0).standard_normal((3, len(names), 20))
    coords |= {"channel": list(names), "time": np.arange(20) / 100}
    return xr.DataArray(values, coords, ("trial", "channel", "time"))


def labels(sensors, **options):
    return megmi.pair_channels(sensors, **options).pair.values.tolist()


def test_each_side_of_a_pair_is_its_channel():
    sensors = named("FC6", "Cz", "T7", "FC5", "T8", "C3", "C6")
    pairs = megmi.pair_channels(sensors)
    assert pairs.pair.values.tolist() == ["T7-T8", "FC5-FC6"]
    assert pairs.attrs["unpaired"] == "'Cz', 'C3', 'C6'"
    picked = megmi.pick_hemispheres(sensors, left="FC5", right="FC6")
    np.testing.assert_array_equal(pairs.sel(pair="FC5-FC6"), picked)
    xr.testing.assert_identical(megmi.pair_channels(sensors.T).transpose(*pairs.dims), pairs)


@pytest.mark.parametrize(
    "pair",
    [("TP9", "TP10"), ("FCC5h", "FCC6h"), ("EEG Fp1-A1", "EEG FP2-A2"), ("MLT14-29", "MRT14-29")],
)
def test_names_of_many_kinds_are_mirrored(pair):
    assert labels(named("Cz", *pair[::-1], "MZC01-29")) == ["-".join(pair)]


def test_a_cap_pairs_alike_by_name_and_by_position():
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    sensors = megmi.read(mne.EpochsArray(np.ones((1, 64, 5)), info))
    by_name = megmi.pair_channels(sensors)
    by_position = megmi.pair_channels(sensors.assign_coords(channel=[f"E{n}" for n in range(64)]))
    assert by_name.sizes["pair"] == 27
    np.testing.assert_array_equal(by_name.right_y, by_position.right_y)


@pytest.mark.parametrize("seed", range(6))
def test_pairs_do_not_depend_on_where_the_head_sits(seed):
    rng, coords = np.random.default_rng(seed), helmet(51)
    turn = Rotation.from_rotvec(rng.uniform(-8, 8, 3), degrees=True)
    moved = turn.apply(np.column_stack([coords[axis][1] for axis in "xyz"]))
    moved += rng.uniform(-0.012, 0.012, 3)
    coords |= {axis: ("channel", column) for axis, column in zip("xyz", moved.T, strict=True)}
    sensors = named(*coords.pop("channel"), **coords).drop_sel(channel="R07")
    assert labels(sensors) == [f"L{n:02d}-R{n:02d}" for n in range(51) if n != 7]


@pytest.mark.parametrize(
    ("file", "counts"),
    [("sample-24s-raw.fif", {"mag": 48, "grad": 96}), ("planar122-raw.fif", {"grad": 56})],
)
def test_real_helmets_pair_coils_that_mirror_each_other(real_data, file, counts):
    raw = mne.io.read_raw_fif(real_data / "neuromag" / file)
    pairs = megmi.pair_channels(megmi.read_continuous(raw, picks="meg", tmax=0.1))
    assert pairs.channel_type.to_series().value_counts().to_dict() == counts
    coils = {channel["ch_name"]: channel["loc"] for channel in raw.info["chs"]}
    for pair in pairs.pair:
        left, right = coils[pair.left_channel.item()], coils[pair.right_channel.item()]
        np.testing.assert_allclose(left[:3] * [-1, 1, 1], right[:3], atol=0.002)
        assert left[0] < 0
        assert pair.channel_type == "mag" or abs(left[3:6] * [-1, 1, 1] @ right[3:6]) > 0.95


def test_a_seed_meets_the_other_side_and_bad_channels_need_a_list():
    sensors = named("T7", "C3", "Cz", "C4", "T8", "F4", bad=("channel", np.arange(6) == 3))
    assert labels(sensors, pairs="t7") == ["T7-T8", "T7-F4"]
    assert labels(sensors, pairs="F4") == ["T7-F4", "C3-F4"]
    assert labels(sensors) == ["T7-T8"]
    assert megmi.pair_channels(sensors, pairs=[("C3", "C4"), ("T7", "Cz")]).notnull().all()
    assert labels(sensors, pairs=("C3", "T8")) == ["C3-T8"]
    with pytest.warns(UserWarning, match="right channel comes first"):
        assert labels(sensors, pairs=[("T8", "T7")]) == ["T8-T7"]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ("mirrors", "must be 'mirror'"),
        ("Cz", "on the midline"),
        ([], "list of pairs"),
        (["T7", "T8", "Cz"], "list of pairs"),
        ([("T7", "T8"), ("Cz",)], "two channels"),
        ([("T7", "T7")], "repeats"),
        ([("T7", "T8")] * 2, "repeats"),
        ([("T7", "T9")], "no channel 'T9'"),
        ([("T7", "ECG")], "mixes"),
    ],
)
def test_bad_pairs_name_their_cause(pairs, message):
    sensors = named("T7", "T8", "Cz", "ECG", channel_type=("channel", ["eeg"] * 3 + ["ecg"]))
    with pytest.raises(ValueError, match=message):
        megmi.pair_channels(sensors, pairs=pairs)


def test_channels_without_a_side_are_refused():
    with pytest.raises(ValueError, match="Name the pairs"):
        megmi.pair_channels(named("A1", "A2", "A3", "A4", "C3", "C4", "B7"))


def opm_array(apart, n_sites=20, oriented=True, named_axes=True):
    """Triaxial sensors and their mirror images. Without names, the axes come in any order."""
    rng, coords = np.random.default_rng(0), helmet(n_sites)
    sites = np.column_stack([coords[axis][1] for axis in "xyz"])
    rows, expected = [], {}
    for name, site in zip(coords["channel"], sites, strict=True):
        radial = site / np.linalg.norm(site)
        tangent = np.cross([0, 0.1, 1], radial)
        tangent /= np.linalg.norm(tangent)
        frame = np.array([tangent, np.cross(radial, tangent), radial])
        for number, axis in enumerate(range(3) if named_axes else rng.permutation(3)):
            label = f"{name} {'XYZ'[axis] if named_axes else number}"
            expected[name, axis] = label
            axes = np.roll(frame, 2 - axis, axis=0) if oriented else np.zeros(9)
            rows.append((label, [*(site + apart * rng.standard_normal(3) / 2), *axes.ravel()]))
    info = mne.create_info([label for label, _ in rows], 100.0, "mag")
    for channel, (_, place) in zip(info["chs"], rows, strict=True):
        channel["loc"][:] = place
    pairs = {
        f"{label}-{expected['R' + name[1:], axis]}"
        for (name, axis), label in expected.items()
        if name[0] == "L"
    }
    return megmi.read(mne.EpochsArray(np.ones((1, len(rows), 5)), info)), pairs


@pytest.mark.parametrize("apart", [0, 0.0005])
@pytest.mark.parametrize("known", [{}, {"oriented": False}, {"named_axes": False}])
def test_triaxial_sensors_pair_like_axes(apart, known):
    sensors, expected = opm_array(apart, **known)
    assert len(expected) == 60
    assert set(labels(sensors)) == expected
    lost = sensors.channel.values[[1, 3, 4]]
    remaining = {pair for pair in expected if pair.split("-")[0] not in lost}
    assert set(labels(sensors.drop_sel(channel=lost))) == remaining


def test_axes_that_nothing_tells_apart_are_not_guessed():
    with pytest.raises(ValueError, match="Name the pairs"):
        megmi.pair_channels(opm_array(0, oriented=False, named_axes=False)[0])
