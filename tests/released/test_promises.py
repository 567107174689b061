"""A program written against a release keeps working, and its seeds give the same results."""

import json
from pathlib import Path

import pytest

from tests.released import record
from tests.support.results import result


def _recorded(name):
    return json.loads((Path(__file__).parent / f"{name}.json").read_text("utf-8"))


RELEASES = {commit: _recorded(commit) for commit in ("cff4e80", "ec24964")}
# Oldest first. corrected.json holds the right values of what the last release had wrong.
RECORDS = RELEASES | {"corrected": _recorded("corrected")}
_TREND = "a slow field leaked into the Fourier coefficient"
_OFFSET = "the level before the tone was fitted as part of the response"
_ENDS = "the filter's padding gave the trials' ends information"
_WRONG_IN_CFF4E80 = {
    **dict.fromkeys(["information", "extrapolation", "breakdown"], f"{_ENDS}; one split was used"),
    **dict.fromkeys(["classification", "pairs: pairs"], _ENDS),
    **dict.fromkeys(["response", "coefficients", "anova", "dunnett"], _TREND),
    "exchange": f"{_TREND}, and a p of exactly the level was not significant",
    "comparison": f"{_TREND}, and the tests took the trials for Gaussian",
    "max value": f"{_TREND}, and the null ignored the trials' spread, R and counts",
    **dict.fromkeys(["cross-average", "lifetime", "lifetime summary"], _OFFSET),
    **dict.fromkeys(
        ["pairs: single", "pairs: t", "pairs: p_value"],
        "a pair was tested against the mean of the bands, and won if only one was informative",
    ),
    "power law: r_squared": "R² left out whatever did not fit",
    "dynamics summary: exponent": "the line followed one limb of a bent spectrum",
}
_WRONG_IN_EC24964 = dict.fromkeys(
    [f"lagged by pair: {name}" for name in ("delay", "ci_low", "ci_high")],
    "a fit at the edge of its range gave that edge as the delay, outside its own interval",
)
CORRECTED = {"cff4e80": _WRONG_IN_CFF4E80, "ec24964": _WRONG_IN_EC24964, "corrected": {}}
# The fit of a bent spectrum stops once it changes by less than 1e-5, so SciPy's versions differ.
_ITERATED = {"dynamics summary: exponent": 1e-5}


def _entries(records, part):
    return [(commit, name) for commit, recorded in records.items() for name in recorded[part]]


def _is_corrected(commit, name, variable):
    return name in CORRECTED[commit] or f"{name}: {variable}" in CORRECTED[commit]


@pytest.mark.parametrize(("commit", "name"), _entries(RELEASES, "signatures"))
def test_a_released_call_still_binds(commit, name):
    then, now = RELEASES[commit]["signatures"][name], record.signatures()[name]
    positional = [parameter for parameter in then if "POSITIONAL" in parameter[1]]
    assert now[: len(positional)] == positional
    assert [parameter for parameter in then if parameter not in now] == []
    added = [parameter for parameter in now if parameter not in then]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("commit", RELEASES)
def test_released_flags_keep_their_defaults(commit):
    then, now = RELEASES[commit]["flags"], record.flags()
    assert {flag: now.get(flag) for flag in then} == then


@pytest.mark.parametrize(("commit", "name"), _entries(RECORDS, "results"))
def test_a_seed_gives_what_it_gave_or_what_was_recorded_in_its_place(commit, name):
    now, later = record.fingerprint(result(name)), list(RECORDS)[list(RECORDS).index(commit) + 1 :]
    for variable, sums in RECORDS[commit]["results"][name].items():
        if _is_corrected(commit, name, variable):
            assert any(variable in RECORDS[each]["results"].get(name, {}) for each in later)
        else:
            tolerance = _ITERATED.get(f"{name}: {variable}", 1e-6) * sums[0]
            assert now[variable] == pytest.approx(sums, rel=0, abs=tolerance), variable
