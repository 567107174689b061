import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import megmi
from tests.io.build import told

CONFUSIONS = {
    "mirrored": [[-1, 0], [0, 1]],
    "half a turn": [[-1, 0], [0, -1]],
    "nose along x": [[0, 1], [-1, 0]],
    "nose against x": [[0, -1], [1, 0]],
    "exchanged": [[0, 1], [1, 0]],
}


def blank(names, kind="eeg"):
    return mne.io.RawArray(np.ones((len(names), 10)), mne.create_info(names, 100.0, kind))


def cap(montage="biosemi64", names=None):
    montage = mne.channels.make_standard_montage(montage)
    return blank(names or montage.ch_names).set_montage(montage)


def helmet():
    """CTF's names on a half sphere, in pairs, some of them close to the midline."""
    sites = {"F11": (0.01, 0.1), "F45": (0.07, 0.07), "C11": (0.008, 0.01), "T14": (0.11, -0.01)}
    sites |= {"T22": (0.1, 0.03), "P33": (0.05, -0.06), "O11": (0.012, -0.1)}
    raw = blank([f"M{side}{site}-4408" for side in "LR" for site in sites], "mag")
    for channel in raw.info["chs"]:
        x, y = sites[channel["ch_name"][2:5]]
        side = -1 if channel["ch_name"][1] == "L" else 1
        channel["loc"][:3] = side * x, y, np.sqrt(0.115**2 - x**2 - y**2)
    return raw


def xyz(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])


def placed(raw, positions):
    raw = raw.copy()
    for channel, position in zip(raw.info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return raw


def read_positions(raw, **options):
    data = megmi.read_continuous(raw, **options)
    return np.column_stack([data.x, data.y, data.z])


@pytest.mark.parametrize("confusion", CONFUSIONS)
@pytest.mark.parametrize("make", [cap, lambda: cap("easycap-M1"), helmet], ids=range(3))
def test_confused_axes_are_corrected_with_a_warning(make, confusion):
    right = xyz(raw := make())
    wrong = np.column_stack([right[:, :2] @ np.transpose(CONFUSIONS[confusion]), right[:, 2]])
    raw = placed(raw, wrong)
    with pytest.warns(UserWarning, match="names and positions disagree.*corrected"):
        np.testing.assert_allclose(read_positions(raw), right, atol=1e-12)
    np.testing.assert_array_equal(read_positions(raw, positions="file"), wrong)
    np.testing.assert_array_equal(xyz(raw), wrong)


@pytest.mark.parametrize(
    "montage",
    # Those of Artinis are for fNIRS, and the prefixed one really has aF3 on the right.
    [n for n in mne.channels.get_builtin_montages() if "artinis" not in n and "prefixed" not in n],
)
def test_every_montage_of_mne_is_left_alone(montage):
    raw = cap(montage)
    np.testing.assert_array_equal(read_positions(raw), xyz(raw))


@given(st.floats(-15, 15), st.floats(-0.01, 0.01))
def test_a_cap_that_sits_askew_is_left_alone(degrees, shift):
    raw = cap("biosemi32")
    askew = Rotation.from_euler("z", degrees, degrees=True).apply(xyz(raw))
    askew[:, 0] += shift
    np.testing.assert_array_equal(read_positions(placed(raw, askew)), askew)


@given(st.floats(-100, 100), st.floats(-25, 25), st.floats(-0.03, 0.03))
def test_a_head_that_is_turned_or_off_centre_is_never_refused_or_corrected(yaw, roll, shift):
    raw, move = helmet(), np.eye(4)
    move[:3, :3] = Rotation.from_euler("zy", [yaw, roll], degrees=True).as_matrix()
    move[0, 3] = shift
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head", move)
    with told() as messages:
        found = read_positions(raw)
        read_positions(raw.copy().pick(range(7)))
    np.testing.assert_allclose(found, xyz(raw) @ move[:3, :3].T + move[:3, 3], atol=1e-12)
    assert not messages or abs(yaw) > 50


def test_what_is_not_certain_is_refused_and_each_remedy_works():
    raw = cap().rename_channels({"C3": "C4", "C4": "C3"})
    with pytest.raises(ValueError, match=r"disagree: 'C4', 'C3'.*'standard'.*'file'.*picks="):
        megmi.read_continuous(raw)
    assert megmi.read_continuous(raw, positions="standard").x.sel(channel="C3") < -0.05
    assert megmi.read_continuous(raw, positions="file").x.sel(channel="C3") > 0.05
    assert megmi.read_continuous(raw, picks=["T7", "T8"]).x[0] < 0
    swapped = helmet().rename_channels({"MLT14-4408": "MRT14-4408", "MRT14-4408": "MLT14-4408"})
    backwards = helmet()
    backwards.info["dev_head_t"] = mne.transforms.Transform("meg", "head", np.diag([-1, -1, 1, 1]))
    for raw in (swapped, backwards):
        with pytest.raises(ValueError, match=r"disagree.*positions='file'"):
            megmi.read_continuous(raw)
        assert megmi.read_continuous(raw, positions="file").sizes["channel"] == 14


def test_standard_names_get_the_standard_montage_and_say_so():
    raw = blank(["FP1", "EEG T3-REF", "Fc5.", "Cz", "fc6", "T8", "EOG"])
    with pytest.warns(UserWarning, match="standard 10-05 montage.*'EOG' are not in"):
        data = megmi.read_continuous(raw)
    peer = xyz(cap("biosemi64", ["Fp1", "T7", "FC5", "Cz", "FC6", "T8"]))
    np.testing.assert_allclose(data.x[:6], peer[:, 0], atol=0.015)
    assert np.isnan(data.x[6])
    assert data.attrs["positions"] == "standard"
    assert np.isnan(xyz(raw)).all()


@pytest.mark.parametrize(
    "names", [[f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)], ["Fp1-F7", "F8-T8"]]
)
def test_other_names_get_no_positions(names):
    assert megmi.read_continuous(blank(names)).x.isnull().all()


def test_sensitivity_uses_the_positions_that_the_fit_had():
    raw = cap("biosemi32")
    values = np.random.default_rng(0).normal(size=(4, 32, 40))
    maps = []
    for info in (raw.info, placed(raw, xyz(raw) * [-1, 1, 1]).info):
        epochs = mne.EpochsArray(values, info, tmin=-0.1)
        with told():
            fit = megmi.fit_virtual_sensors(megmi.read(epochs))
        maps.append(megmi.sensitivity(fit, epochs, spacing=0.03))
    np.testing.assert_allclose(*maps)


def test_sensitivity_works_beside_a_channel_without_a_position():
    names = ["T7", "C3", "FC5", "Cz", "FC6", "C4", "T8", "Fz", "Pz", "EOG"]
    epochs = mne.EpochsArray(np.random.default_rng(0).normal(size=(4, 10, 40)), blank(names).info)
    maps = []
    for source in (epochs, epochs.copy().drop_channels("EOG")):
        with told():
            fit = megmi.fit_virtual_sensors(megmi.read(source))
        maps.append(megmi.sensitivity(fit, source, spacing=0.03))
    np.testing.assert_allclose(*maps)
