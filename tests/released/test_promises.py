"""A program written against a release keeps working, and its seeds give the same results."""

import json
from pathlib import Path

import pytest

from tests.released import record
from tests.support.results import result

RELEASED = json.loads((Path(__file__).parent / "cff4e80.json").read_text("utf-8"))
# Results that the release had wrong, by name or as "name: variable", each with its fault.
_TREND = "a slow field leaked into the Fourier coefficient"
_OFFSET = "the level before the tone was fitted as part of the response"
_ENDS = "the filter's padding gave the trials' ends information"
CORRECTED = {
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


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_still_binds(name):
    then, now = RELEASED["signatures"][name], record.signatures()[name]
    positional = [parameter for parameter in then if "POSITIONAL" in parameter[1]]
    assert now[: len(positional)] == positional
    assert [parameter for parameter in then if parameter not in now] == []
    added = [parameter for parameter in now if parameter not in then]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


def test_released_flags_keep_their_defaults():
    now = record.flags()
    assert {flag: now.get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]


@pytest.mark.parametrize("name", [name for name in RELEASED["results"] if name not in CORRECTED])
def test_a_seed_gives_what_it_gave(name):
    now = record.fingerprint(result(name))
    for variable, sums in RELEASED["results"][name].items():
        if f"{name}: {variable}" not in CORRECTED:
            assert now[variable] == pytest.approx(sums, rel=0, abs=1e-6 * sums[0]), variable
