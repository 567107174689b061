import threading

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import megmi
from megmi import coupling, dynamics, echoic, phase_coding, steady_state
from megmi._core.mapping import Output, map_array
from megmi._core.threads import parallel_map
from tests.support.results import result


def _sensors(data):
    return coupling.delayed_mi(megmi.split(megmi.virtual_sensors(data), "condition"))


def _coupling(data):
    bands = megmi.bandpass(data, [(3, 10), (10, 20)])
    delays = coupling.estimate_delay(bands, max_delay=0.03, n_bootstrap=40, seed=1).drop_vars(
        "at_edge"
    )
    return coupling.laterality(delays).assign(
        p=coupling.permutation_test(bands, n_permutations=19, seed=1).p_value.min("delay")
    )


def _phase_coding(data):
    phase = phase_coding.phase(data)
    return phase_coding.breakdown(phase, correction="quadratic", seed=1).assign(
        best=phase_coding.best_channels(phase_coding.information(phase, seed=1), n=2)
    )


def _steady_state(data):
    response = steady_state.response(data)
    comparison = steady_state.compare(response, baseline="no noise")
    return steady_state.max_value_test(comparison, n_draws=500, seed=1).assign(
        status=comparison.coherence_status,
        f=steady_state.anova(response).f,
        t=steady_state.dunnett(response, baseline="no noise").t,
    )


CHAINS = {
    "sensors": (_sensors, {"channel": 20}),
    "study": (_coupling, {"subject": 1}),
    "speech": (_phase_coding, {"channel": 4}),
    "levels": (_steady_state, {"subject": 2}),
    "tones": (
        lambda data: echoic.summary(echoic.fit_lifetime(echoic.cross_average(data))),
        {"hemisphere": 1},
    ),
    "noise": (
        lambda data: dynamics.power_law(dynamics.spectrum(data), fmin=2, fmax=40),
        {"hemisphere": 1},
    ),
}


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(
            processes=True, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def refuse(*arguments, **keywords):
    raise AssertionError("a lazy input was computed")


@pytest.mark.filterwarnings("ignore:.*coherence z value")  # only data in memory can give it
@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", CHAINS)
def test_whole_analyses_from_disk_stay_lazy_and_equal_those_in_memory(client, tmp_path, name):
    analysis, chunks = CHAINS[name]
    megmi.save(result(name), tmp_path / "data.nc")
    data, expected = megmi.load(tmp_path / "data.nc", chunks=chunks), analysis(result(name))
    with dask.config.set(scheduler=refuse):
        lazy = analysis(data)
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), expected)
    with client.as_current(), dask.config.set(scheduler=client):
        megmi.save(lazy, tmp_path / "result.nc")
    xr.testing.assert_identical(megmi.load(tmp_path / "result.nc"), expected)


def test_no_threads_are_started_inside_a_dask_task():
    def threads_used(values):
        return len(
            {threading.get_ident(), *parallel_map(lambda _: threading.get_ident(), range(8))}
        )

    lazy = result("noise").chunk(hemisphere=1)
    with megmi.set_options(threads=4):
        assert map_array(
            threads_used, lazy, ["time"], "n", Output((), "threads", "1")
        ).values.tolist() == [1, 1]
