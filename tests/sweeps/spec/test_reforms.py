"""The axes `cap` and `minimum`, held against a count in fractions. All stakes are synthetic."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from stores import assert_same, fill, gamma_spec, open_quietly

import whalepower as wp

STAKES = [9000, 5000, 3000, 2000, 1100, 700, 600, 550]
REFORMS = {"quotas": [0.3, 0.5], "cap": [1, 0.25], "minimum": [0, 700]}


def reformed(stakes, cap, minimum):
    """The weights. Whoever is above the cap joins those who are lowered to one level."""
    weights, lowered = [Fraction(each) * (each >= minimum) for each in stakes], 0
    while True:
        level = sum(weights[lowered:]) / (1 / Fraction(str(cap)) - lowered)
        if weights[lowered] <= level:
            return [level] * lowered + weights[lowered:]
        lowered += 1


def ratios(stakes, weights, quota):
    needed, swings = Fraction(str(quota)) * sum(weights), np.zeros(len(stakes))
    for votes in product((0, 1), repeat=len(stakes)):
        yes = sum(weight for weight, vote in zip(weights, votes, strict=True) if vote)
        swings += [
            not vote and yes < needed <= yes + w for w, vote in zip(weights, votes, strict=True)
        ]
    return swings / swings.sum() / (np.array(stakes) / sum(stakes))


def source(kind, folder):
    lovelace = [f"v{at},{ada * 10**6}" for at, ada in enumerate(STAKES)]
    (folder / "synthetic.csv").write_text("\n".join(["address,stake_lovelace", *lovelace]))
    (folder / "dao.csv").write_text("\n".join(["stake", *map(str, STAKES)]))
    if kind == "fund":
        wp.ingest(folder / "synthetic.csv", fund=7, data=folder / "data")
    return {
        "fund": {"source": "fund", "data": folder / "data", "fund": 7},
        "lovelace": {"source": "file", "path": folder / "synthetic.csv"},
        "plain": {"source": "file", "path": folder / "dao.csv"},
        "array": {"source": "array", "stakes": STAKES[::-1]},
    }[kind]


@pytest.mark.parametrize("kind", ["fund", "lovelace", "plain", "array"])
@pytest.mark.filterwarnings("ignore:best_quota")
def test_ratios_are_of_real_stake_and_the_minimum_is_in_coins(kind, tmp_path, client):
    spec = REFORMS | {"profiles": source(kind, tmp_path)}
    found = wp.sweep(spec, tmp_path / "store", client=client, progress=False).load()
    assert found.ratio.dims[-6:] == ("approval", "cap", "minimum", "profile", "quota", "voter")
    assert_allclose(found.share.squeeze(), np.array(STAKES) / sum(STAKES))
    best = wp.best_quota(found)
    for quota, cap, minimum in product(*REFORMS.values()):
        weights, rule = reformed(STAKES, cap, minimum), {"cap": cap, "minimum": minimum}
        assert_allclose(
            found.ratio.sel(rule).sel(quota=quota).squeeze(), ratios(STAKES, weights, quota), 1e-6
        )
        squares = float(sum(each**2 for each in weights) / sum(weights) ** 2)
        assert best.sz_quota.sel(rule).item() == pytest.approx((1 + squares**0.5) / 2)


@pytest.mark.parametrize(
    "profiles", [{"source": "gamma", "alpha": 0.5}, {"source": "lognormal", "sigma": 1.5}]
)
def test_a_random_profile_has_its_minimum_in_mean_stakes(profiles, tmp_path):
    plain = {"quotas": 0.47, "profiles": profiles | {"n": 7, "count": 12}}
    spec = plain | {"cap": [0.3, 1], "minimum": [0.2, 0]}
    with pytest.warns(wp.WhalepowerWarning, match="too few voters have weight") as warned:
        found = wp.open(fill(spec, tmp_path / "store")).squeeze().load()
    assert np.array_equal(found.share, wp.open(fill(plain, tmp_path / "plain")).share.squeeze())
    void = 0
    for cap, minimum, profile in product([0.3, 1], [0.2, 0], range(12)):
        job = found.sel(cap=cap, minimum=minimum, profile=profile)
        stakes = (7 * job.share.values).tolist()
        if sum(each >= minimum for each in stakes) * cap < 1:
            void += 1
            assert job.ratio.isnull().all() and job.weight_concentration.isnull()
        else:
            assert_allclose(job.ratio, ratios(stakes, reformed(stakes, cap, minimum), 0.47), 1e-6)
    assert 0 < void == wp.status(tmp_path / "store").jobs_void
    assert f"in {void} of 48 jobs" in str(warned[0].message)


def test_more_reforms_extend_a_store(tmp_path, small_blocks):
    wider = gamma_spec(alpha=5, cap=[1, 0.3], minimum=[0, 0.1])
    store = fill(
        wider, fill(gamma_spec(alpha=5, count=2, cap=0.3, minimum=0.1), tmp_path / "store")
    )
    assert_same(store, fill(wider, tmp_path / "clean"))
    plain = open_quietly(fill(gamma_spec(alpha=5), tmp_path / "plain"))
    xr.testing.assert_equal(wp.open(store).sel(cap=1, minimum=0, drop=True), plain)


def test_another_unit_would_change_what_the_minimum_means(tmp_path):
    profiles = source("plain", tmp_path)
    spec = {"quotas": 0.5, "minimum": 0.001, "profiles": profiles}
    with pytest.raises(wp.InputError, match="minimum_unit 1 then, minimum_unit 1000000 now"):
        fill(spec | {"profiles": profiles | {"unit": "lovelace"}}, fill(spec, tmp_path / "store"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cap": 2}, "for 2% write 0.02"),
        ({"cap": [0.5, 0]}, "cap must be one number, above 0"),
        ({"cap": "2%"}, "percentage"),
        ({"minimum": -1}, "minimum must be one number, 0 or more"),
        ({"cap": 0.125}, "n 6, cap 0.125: a cap of 0.125 needs at least 8 voters .* at least 1/6"),
        ({"minimum": 500}, "every stake is under the minimum of 500.* a profile's mean stake"),
    ],
)
def test_a_reform_that_cannot_be_is_refused_at_once(keys, cause, tmp_path):
    with pytest.raises(wp.InputError, match=cause):
        wp.sweep(gamma_spec(**keys), tmp_path / "store")
    assert not list(tmp_path.iterdir())
