from html.parser import HTMLParser

import mne
import numpy as np
import pytest

import megmi
from megmi.cli import main
from tests.support.data import eeg_raw


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def test_a_report_on_simulated_data(tmp_path, capsys):
    arguments = [
        "report",
        "-o",
        str(tmp_path / "r.html"),
        "--band",
        "4",
        "18",
        "--window",
        "0",
        "0.2",
        "--q",
        "1",
        "2",
        "--seed",
        "5",
    ]
    assert main(arguments) == 0
    page, saved = Page(tmp_path / "r.html"), megmi.load(tmp_path / "r.nc")
    assert len(page.links) == 11
    assert all(link.startswith("data:image/svg") for link in page.links)
    for words in (
        "are simulated",
        "4-18 Hz",
        "q = 1, 2",
        "0 to 200 ms",
        "seed 5",
        "right leads by",
        "left leads by",
    ):
        assert words in page.text
    sensors = megmi.read(
        megmi.simulate.coupling_recording(seed=5), events={"left ear": 1, "right ear": 2}
    )
    trials = megmi.bandpass(megmi.split(megmi.virtual_sensors(sensors), "condition"), (4, 18))
    expected = megmi.coupling.permutation_test(trials, q=[1, 2], window=(0, 0.2), seed=5)
    np.testing.assert_array_equal(saved.p_value, expected.p_value)
    np.testing.assert_array_equal(saved.peak_delay, expected.mi.idxmax("delay"))
    before = (tmp_path / "r.html").read_bytes()
    assert main(arguments) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "r.html").read_bytes() == before


def test_names_are_escaped_and_a_small_condition_is_not_tested(tmp_path):
    names = ["<script>é{x}$a$"] * 12 + ["rare"] * 2
    raw = eeg_raw((), (), seconds=20).set_annotations(mne.Annotations(1 + np.arange(14), 0, names))
    raw.save(source := tmp_path / "a&b'é_raw.fif")
    assert (
        main(
            [
                "report",
                str(source),
                "-o",
                str(tmp_path / "r.html"),
                "--left",
                "T7",
                "C3",
                "--right",
                "T8",
            ]
        )
        == 0
    )
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert "a&amp;b" in (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in (names[0], "mean of T7, C3", "rare: Too few trials", "not tested"):
        assert words in page.text
    assert megmi.load(tmp_path / "r.nc").n_trials.values.tolist() == [12, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--left and --right"),
        (["--left", "T7", "--right", "T8", "--events", "tone=9"], "no event 9"),
        (["--left", "T7", "--right", "T8", "--window", "0", "250"], "did you mean"),
        (["--left", "T7"], "go together"),
    ],
)
def test_errors_are_one_line_and_write_nothing(tmp_path, capsys, arguments, message):
    eeg_raw().rename_channels({} if arguments else lambda name: f"x{name}").save(
        tmp_path / "raw.fif"
    )
    assert (
        main(["report", str(tmp_path / "raw.fif"), "-o", str(tmp_path / "r.html"), *arguments]) == 1
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.name for file in tmp_path.iterdir()] == ["raw.fif"]
