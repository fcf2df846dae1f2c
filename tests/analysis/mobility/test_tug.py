import numpy as np
import pytest

from analysis.mobility import time_up_and_go
from analysis.mobility.tug import likely_site
from tests.analysis.mobility import public
from tests.analysis.mobility.walkers import clock, mock, segment, tug, wear, without

SITES = [("back",), ("thigh",), ("back", "thigh")]


def run(signals, sites, method="improved", hemiplegic=False, **wearing):
    worn = {site: wear(signals[site], seed, **wearing) for seed, site in enumerate(sites)}
    return time_up_and_go(**worn, method=method, hemiplegic=hemiplegic)


def times(test):
    return np.array(list(test.boundaries_s.values()))


@pytest.mark.parametrize("sites", SITES)
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"slow": 0.55, "ways": (-1, -1)},
        {"slow": 4, "ways": (1, -1)},
        {"slow": 2, "halt_s": 2, "ways": (-1, 1)},
        {"seated_s": 40, "standing_s": 8},
    ],
)
def test_quick_slow_halting_and_padded_tests(kind, sites):
    signals, truth = tug(**kind)
    test = run(signals, sites)
    # These bodies bow well before the thigh moves at all, which a thigh alone cannot see.
    ends_s, slow = 0.45 if sites == ("thigh",) else 0.15, max(1, kind.get("slow", 1))
    allowed_s = np.array([ends_s, 0.3, 0.35, 0.35, 0.3, 0.3, ends_s]) * slow
    assert (np.abs(times(test) - truth) < allowed_s).all()
    assert test.turns_deg == pytest.approx(180 * np.array(kind.get("ways", (1, 1))), abs=25)


@pytest.mark.parametrize(("rate_hz", "uneven"), [(50, True), (333, True), (1000, False)])
def test_rate_mounting_and_time_base_do_not_matter(rate_hz, uneven):
    signals, _ = tug()
    usual = times(run(signals, ("thigh", "back")))
    other = times(run(signals, ("back", "thigh"), rate_hz=rate_hz, uneven=uneven, start_s=5000))
    assert other - 5000 == pytest.approx(usual, abs=0.06)


def test_the_hemiplegic_setting_bridges_a_longer_halt():
    signals, truth = tug(slow=2, halt_s=2)
    published = {flag: times(run(signals, SITES[2], "published", flag)) for flag in (False, True)}
    assert published[False][3] < truth[3] - 2
    assert published[True] == pytest.approx(truth, abs=0.5)
    signals, truth = tug(slow=2, halt_s=5)
    assert run(signals, SITES[2]).reason
    assert times(run(signals, SITES[2], hemiplegic=True)) == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("method", ["improved", "published"])
@pytest.mark.parametrize("sites", SITES)
def test_none_in_standing_walking_or_turning_without_a_chair(sites, method):
    standing = dict.fromkeys(sites, segment(clock(20)))
    for signals in (standing, mock("young", "walk")[0], tug(chair=False)[0]):
        test = run(signals, sites, method)
        assert test.reason.startswith("No Timed Up and Go found")
        assert test.to_json()["seated_s"] is None


def test_standing_before_and_after_and_a_second_test():
    signals, truth = tug()
    for site, (_, acc, gyr) in signals.items():
        # The test's own sitting down and rising, around two tests.
        sit, rise = slice(round(200 * truth[5]), None), slice(round(200 * truth[1]))
        order = np.r_[[sit.start] * 4000, np.arange(len(acc))[sit], 0 : len(acc), 0 : len(acc)]
        order = np.r_[order, np.arange(len(acc))[rise], [rise.stop] * 4000]
        rate, push = gyr[order], acc[order]
        rate[:4000] = rate[-4000:] = 0
        signals[site] = np.arange(len(order)) / 200, push, rate
    lead_s = (4000 + len(acc) - sit.start) / 200
    for sites in SITES:
        test = run(signals, sites)
        assert times(test) == pytest.approx(truth + lead_s, abs=0.45)
        assert test.warnings == ("2 tests found. This is the first.",)


def test_a_gap_is_bridged_and_reported():
    signals, truth = tug()
    test = time_up_and_go(back=without(wear(signals["back"], 1), 4.5, 5.2))
    assert times(test) == pytest.approx(truth, abs=0.35)
    assert "missing in 1 gap" in test.warnings[0]


@pytest.mark.parametrize("person", ["young", "older"])
def test_the_mock_person(person):
    signals, truth = mock(person, "tug")
    for sites in (SITES[0], SITES[2]):
        test = run(signals, sites, rate_hz=1000, start_s=-2)
        assert test.boundaries_s == pytest.approx(truth.tug, abs=0.35)
    assert [likely_site(wear(signals[site], 1)) for site in SITES[2]] == list(SITES[2])


def test_target_on_real_thighs(shared_data):
    errors_s = np.array([error for _, error in public.tug_errors_s(shared_data)])
    assert np.isfinite(errors_s).all()
    assert np.median(errors_s, axis=0).max() <= 0.3


def test_real_thighs_are_recognised(shared_data):
    for row in public.index(shared_data / "tug"):
        thigh = public.sensor(shared_data / "tug" / row["file"], units="m/s2,rad/s,ms")
        assert likely_site(thigh) == "thigh", row["file"]


def test_none_in_real_walking_and_housework(shared_data):
    paths = list((shared_data / "walk_back").glob("*.gz"))
    assert len(paths) == 9
    for path in paths:
        assert time_up_and_go(back=public.sensor(path)).reason, path.name


@pytest.mark.parametrize("slow", [0.6, 3])
def test_a_back_is_told_from_a_thigh(slow):
    for site, signals in tug(slow)[0].items():
        assert likely_site(wear(signals, 1)) == site
