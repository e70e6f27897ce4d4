"""Planted blocs are found, and none is invented."""

import holoviews as hv
import numpy as np
import polars as pl
import pytest
from habits import ballots_of, in_blocs, name, with_appeal
from numpy.testing import assert_allclose

import whalepower as wp


def groups(found):
    return sorted(
        found.drop_nulls("bloc").group_by("bloc").agg(pl.col("voter").sort())["voter"].to_list()
    )


def planted(labels):
    return sorted(
        [name(at) for at in np.flatnonzero(labels == each)] for each in set(labels) - {-1}
    )


@pytest.mark.parametrize(
    "sizes", [(20, 20), (12, 12, 12), (8, 9, 10, 11, 12), (42, 12, 6)], ids=str
)
def test_planted_blocs_are_found_with_their_number(sizes):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    assert groups(wp.blocs(ballots_of(0.8, in_blocs(150, labels)))) == planted(labels)


def test_two_blocs_that_always_oppose_each_other_are_two():
    labels = np.arange(30) % 2
    approval = with_appeal(80, 0, np.where(labels, 2.0, -2.0))
    assert groups(wp.blocs(ballots_of(0.9, approval))) == planted(labels)


def test_three_wallets_that_vote_as_one_are_found_among_many():
    labels = np.where(np.arange(80) < 3, 0, -1)
    assert groups(wp.blocs(ballots_of(0.95, in_blocs(120, labels, loyalty=1)))) == planted(labels)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(each, marks=pytest.mark.slow) for each in range(3, 60))]
)
@pytest.mark.parametrize(
    ("proposals", "voters", "turnout"), [(60, 20, 1), (200, 80, 0.7), (200, 200, 0.2)]
)
def test_voters_who_only_share_an_appeal_are_in_no_bloc(seed, proposals, voters, turnout):
    rng = np.random.default_rng(seed)
    own = with_appeal(proposals, rng.normal(0.3, 0.8, voters), rng.uniform(0.2, 1.8, voters), seed)
    alike = np.broadcast_to(rng.beta(0.6, 0.4, (proposals, 1)), own.shape)
    for approval in own, alike:
        found = wp.blocs(ballots_of(turnout, approval, seed=seed + 100))
        assert (found.columns, found.height, found["bloc"].count()) == (
            ["voter", "bloc"],
            voters,
            0,
        )


def test_blocs_need_no_order_and_do_not_depend_on_the_rows():
    ballots = ballots_of(0.8, in_blocs(80, np.arange(24) % 3))
    hashed = ballots.with_columns(pl.col("proposal").hash().cast(pl.String)).sample(
        fraction=1, shuffle=True, seed=1
    )
    assert groups(wp.blocs(hashed)) == groups(wp.blocs(ballots)) != []


def test_each_bloc_has_its_stake_agreement_and_power():
    labels, stakes = np.repeat([0, 1, 2], 6), np.repeat([2, 4, 3], 6)
    ballots = ballots_of(1, in_blocs(200, labels), stakes)
    found = wp.bloc_power(ballots)
    assert found.voters["bloc"].to_list() == [3] * 6 + [1] * 6 + [2] * 6
    assert_allclose(found.blocs["share"], np.array([4, 3, 2]) / 9)
    assert_allclose(found.blocs["agreement"], 0.9**2 + 0.1**2, atol=0.04)
    assert_allclose(found.blocs["power"], 1 / 3)
    apart = wp.power(stakes, wp.Rule(0.5, strict=True)).power.values
    assert_allclose(found.blocs["power_apart"], 6 * apart[[6, 12, 0]])
    assert found.agreement < 0.7
    entropy = [-(each @ np.log2(each)) for each in (stakes / 54, np.array([4, 3, 2]) / 9)]
    assert found.concentration.drop("entropy").rows() == [("wallets", 18, 7), ("blocs", 3, 2)]
    assert_allclose(found.concentration["entropy"], entropy)
    owen = wp.owen(
        dict(zip(map(name, range(18)), stakes, strict=True)),
        wp.Rule(0.5, strict=True),
        wp.blocs(ballots),
    )
    assert_allclose(owen.power, 1 / 18)

    places = found.voters.select("x", "y").to_numpy()
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    assert distances[labels[:, None] == labels].max() < distances[labels[:, None] != labels].min()
    dots = found.plot().traverse(lambda each: (each.label, len(each)), [hv.Scatter])
    assert dots == [(f"Bloc {at}", 6) for at in (1, 2, 3)]
    for backend in hv.Store.renderers:
        hv.render(found.plot(), backend=backend)


def test_too_few_ballots_give_no_bloc_and_no_map():
    found = wp.bloc_power(ballots_of(1, np.full((3, 4), 0.5)))
    assert (found.blocs.height, found.voters["bloc"].count(), found.voters["x"].count()) == (
        0,
        0,
        0,
    )
    with pytest.raises(wp.InputError, match="too few voters"):
        found.plot()


def test_a_partial_list_leaves_the_entropy_unknown():
    ballots = ballots_of(1, in_blocs(80, np.arange(12) % 2), np.full(12, 100))
    found = wp.bloc_power(ballots, {name(at): 100 for at in range(12)}, total=1500)
    assert_allclose(found.blocs["share"], 0.4)
    assert found.concentration.rows() == [("wallets", None, 8, None), ("blocs", None, 2, None)]
