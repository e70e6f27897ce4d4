"""The fit of each voter's habits: what it recovers, how it forecasts, and what it refuses."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from habits import ballots_of, dao, in_blocs, name, with_appeal
from numpy.testing import assert_allclose
from scipy.special import ndtr

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore:.*miss the tolerance")
HASHED = pl.format("0x{}f", pl.col("proposal").hash())


@pytest.fixture(scope="module")
def fitted():
    ballots, stakes = dao()
    return ballots, stakes, wp.fit_voters(ballots, stakes)


def test_steady_habits_are_recovered():
    rng = np.random.default_rng(1)
    turnout, intercepts, abstention = (
        rng.uniform(0.2, 1, 60),
        rng.normal(0.3, 0.8, 60),
        rng.beta(1, 5, 60),
    )
    fit = wp.fit_voters(ballots_of(turnout, with_appeal(300, intercepts), abstention=abstention))
    assert isinstance(fit, wp.Model)
    own = fit.voters.head(60)
    assert own["voter"].to_list() == list(map(name, range(60)))
    truths = {"turnout": turnout, "abstention": abstention, "approval": ndtr(intercepts / 2**0.5)}
    for key, truth in truths.items():
        assert abs(own[key].to_numpy() - truth).mean() < 0.05
    sides = with_appeal(300, intercepts)
    between_any_two = sides.mean(axis=1).var() / (sides.mean() * (1 - sides.mean()))
    assert fit.correlation == pytest.approx(between_any_two, abs=0.03)
    assert fit.fitted_to["factors"] == 1


def test_further_factors_are_taken_where_they_predict():
    labels = np.arange(30) % 3
    fit = wp.fit_voters(ballots_of(0.9, in_blocs(200, labels)))
    assert fit.fitted_to["factors"] == 3
    # Under unanimity, a voter's power is the chance that the two others both say Yes.
    together, apart = (
        wp.power({name(at): 1 for at in trio}, 1, wp.Model.of(fit, turnout=1)).power[0]
        for trio in ((0, 3, 6), (0, 1, 2))
    )
    assert (together, apart) == (pytest.approx(0.41, abs=0.08), pytest.approx(0.28, abs=0.08))
    assert together > apart + 0.07


def test_recent_ballots_count_for_more():
    is_late = (np.arange(100) >= 50)[:, None]
    turnout, approval = np.full((2, 100, 30), 0.6)
    turnout[:, :2], approval[:, 2:4] = (
        np.hstack([~is_late, is_late]),
        np.hstack([~is_late, is_late]),
    )
    turnout[:, 2:4] = 1
    fit = wp.fit_voters(ballots_of(turnout, approval))
    assert fit.turnout[name(0)] < 0.2 < 0.8 < fit.turnout[name(1)]
    assert fit.approval[name(2)] + 0.1 < fit.approval[name(3)]


def test_a_voter_with_few_ballots_is_drawn_towards_the_rest():
    turnout, approval = np.full((2, 80, 30), 0.8)
    turnout[:, 0], approval[:, :2] = np.arange(80) == 79, 0
    fit = wp.fit_voters(ballots_of(turnout, approval))
    assert fit.approval[name(1)] < 0.15 < 0.4 < fit.approval[name(0)] < fit.approval["*"]
    assert fit.turnout[name(0)] < 0.7


def test_holders_with_no_ballot_together_bring_little_stake(fitted):
    ballots, stakes, _ = fitted
    everyone = stakes | {f"idle{at}": 5000 for at in range(200)}
    fit = wp.fit_voters(ballots, everyone)
    assert 0 < fit.turnout["*"] < wp.fit_voters(ballots).turnout["*"] < 0.004
    found = wp.power(everyone, "snapshot", fit).sel(name="idle7")
    assert found.exercised / found.power == pytest.approx(fit.turnout["*"])


def test_it_shows_who_could_decide_and_who_does(fitted):
    _, stakes, fit = fitted
    found = wp.power(stakes, "snapshot", fit)
    assert (found.power.argmax("voter"), found.exercised.argmax("voter") >= 4) == (0, True)
    # A plain quota leaves the absent out for a fit, as the count of its ballots does.
    assert_allclose(wp.power(stakes, wp.Rule(0.5, strict=True), fit).exercised, found.exercised)


def test_voters_are_found_by_name_in_any_order_and_some_may_have_left(fitted):
    _, stakes, fit = fitted
    some = dict(list(stakes.items())[2:12])
    reordered = {key.upper(): stake for key, stake in reversed(some.items())}
    assert_allclose(
        wp.power(reordered, "snapshot", fit).power[::-1], wp.power(some, "snapshot", fit).power
    )
    with pytest.raises(wp.InputError, match="the stakes name none of them"):
        wp.power({"oak": 3, "fir": 2}, "snapshot", fit)


def test_stakes_without_names_are_known_by_position(fitted):
    ballots, stakes, fit = fitted
    plain = list(stakes.values())[::-1]
    found = wp.power(plain, "snapshot", wp.fit_voters(ballots, plain))
    assert_allclose(found.exercised[::-1], wp.power(stakes, "snapshot", fit).exercised, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:these stakes lack Cardano")
def test_a_body_with_no_ballots_takes_part(fitted):
    _, stakes, fit = fitted
    found = wp.power(dict(list(stakes.items())[4:12]), "cardano-treasury-withdrawal", fit)
    seats = found.where(found.body == "committee", drop=True)
    assert (seats.exercised == seats.power).all()
    assert (found.power > 0.001).all()


def test_a_fit_goes_with_owners_reforms_periods_and_splitting(fitted):
    _, stakes, fit = fitted
    some = dict(list(stakes.items())[:9])
    rule, owners = wp.Rule("snapshot", cap=0.3), {name(8): name(5)}
    merged = {
        key: stake + some[name(8)] * (key == name(5))
        for key, stake in some.items()
        if key != name(8)
    }
    assert_allclose(
        wp.power(some, rule, fit, owners=owners).exercised, wp.power(merged, rule, fit).exercised
    )
    rows = [(epoch, *each) for epoch, own in enumerate([some, merged]) for each in own.items()]
    history = wp.power(
        pl.DataFrame(rows, ["epoch", "voter", "stake"], orient="row"), rule, fit, by="epoch"
    )
    assert_allclose(history.exercised.sel(epoch=0), wp.power(some, rule, fit).exercised)


def test_the_forecast_beats_stake_where_habits_differ(fitted):
    ballots, _, fit = fitted
    scores = dict(fit.forecast.select("forecast", "score").rows())
    assert scores["own habits"] > 1.5 * max(scores["stake"], scores["like voters"])
    assert fit.forecasts_best
    later = ballots.filter(wp.decisive(ballots).is_decisive, pl.col("proposal") > 30)
    assert (
        fit.forecast.select(pl.col("decisive_ballots") + pl.col("newcomers")).item(0, 0)
        == later.height
    )


def test_the_score_of_stake_by_hand_and_no_look_ahead():
    """After proposal 10 the whale is new, and then decides alone."""
    rows = [
        (at, voter, "yes", weight)
        for at in range(1, 21)
        for voter, weight in (("ash", 3), ("elm", 1))
    ]
    rows += [(at, "whale", "no", 50) for at in range(15, 21)]
    fit = wp.fit_voters(pl.DataFrame(rows, ["proposal", "voter", "choice", "weight"], orient="row"))
    assert fit.forecast.row(0) == ("stake", pytest.approx(0.75), 1, 4, 6)


@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")
@pytest.mark.parametrize(
    ("system", "of_stake", "prototype"),
    [("compound", 0.020, 0.058), ("decentraland", 0.007, 0.019)],
)
def test_real_daos_are_forecast_as_well_as_by_the_prototype(shared, system, of_stake, prototype):
    folder, is_compound = shared / "governance", system == "compound"
    choices = {0: "no", 1: "yes", 2: "abstain"} if is_compound else None
    ballots = wp.read_ballots(folder / f"{system}_ballots.csv.gz", choices=choices)
    quorum = 4 * 10**23 if is_compound else folder / "decentraland_proposals.csv"
    stake, _, own = wp.fit_voters(ballots, quorum=quorum).forecast["score"]
    assert (round(stake, 3), own >= prototype) == (of_stake, True)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"proposal": pl.format("AIP-{}: a title", "proposal")},
        {"proposal": pl.format("{}.{}", pl.col("proposal") // 11, pl.col("proposal") % 11)},
        {"proposal": HASHED, "time": pl.col("proposal") * 7},
        {"proposal": 100 - pl.col("proposal"), "created": pl.col("proposal")},
        {"proposal": HASHED, "date": pl.lit(date(2024, 1, 1)) + pl.duration(days="proposal")},
    ],
    ids=["numbers", "titles", "two numbers", "a time", "numbers against the times", "dates"],
)
def test_the_order_comes_from_times_or_names_and_never_from_rows(fitted, changes):
    ballots, stakes, fit = fitted
    shuffled = ballots.with_columns(**changes).sample(fraction=1, shuffle=True, seed=1)
    assert wp.fit_voters(shuffled, stakes).values == fit.values


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M", "%d/%m/%Y", "%b %d, %Y", "%s"])
def test_a_file_with_times_and_the_newest_first(fitted, tmp_path, pattern):
    ballots, stakes, fit = fitted
    times = [(date(2024, 1, 1) + timedelta(9 * at)).strftime(pattern) for at in ballots["proposal"]]
    timed = ballots.with_columns(timestamp=pl.Series(times)).reverse()
    timed.write_csv(tmp_path / "numbered.csv")
    assert wp.read_ballots(tmp_path / "numbered.csv").columns == ballots.columns
    timed.with_columns(proposal=HASHED).write_csv(tmp_path / "hashed.csv")
    assert wp.fit_voters(wp.read_ballots(tmp_path / "hashed.csv"), stakes).values == fit.values


@pytest.mark.parametrize(
    "changes",
    [
        {"proposal": HASHED},
        {"proposal": pl.col("proposal").hash()},
        {"proposal": HASHED, "time": pl.lit(5)},
        {"proposal": HASHED, "time": pl.when(pl.col("proposal") > 1).then("proposal")},
        {
            "proposal": HASHED,
            "date": pl.format(
                "{}/{}/2024", pl.col("proposal") % 9 + 1, pl.col("proposal") // 9 + 1
            ),
        },
    ],
    ids=["hashes", "hashes as numbers", "one time", "a blank time", "day or month first"],
)
def test_ballots_with_no_order_in_time_are_refused(fitted, changes):
    with pytest.raises(wp.InputError, match="no order in time"):
        wp.fit_voters(fitted[0].with_columns(**changes))


@pytest.mark.parametrize("proposals", [1, 2, 9])
def test_too_few_proposals_give_like_voters(fitted, proposals):
    ballots, stakes, _ = fitted
    few = ballots.filter(pl.col("proposal") <= proposals).with_columns(proposal=HASHED)
    with pytest.warns(wp.WhalepowerWarning, match="too few proposals.*like voters") as caught:
        fit = wp.fit_voters(few, stakes)
    assert (len(caught), fit.fitted_to["factors"], fit.forecasts_best) == (1, 0, False)
    assert fit.turnout == pytest.approx(few["weight"].sum() / proposals / sum(stakes.values()))
    assert fit.forecast["score"].count() == 0
    assert (np.diff(wp.power(list(stakes.values())[:8], "snapshot", fit).power) <= 0).all()


@pytest.mark.parametrize("choice", ["yes", "no", "abstain"])
@pytest.mark.parametrize("voters", [1, 5])
def test_unanimous_ballots_can_be_fitted(choice, voters):
    ballots = ballots_of(1, np.ones((25, voters)), np.arange(1, voters + 1)).with_columns(
        choice=pl.lit(choice)
    )
    fit = wp.fit_voters(ballots)
    own = fit.voters.row(0, named=True)
    assert {"yes": own["approval"], "no": 1 - own["approval"], "abstain": own["abstention"]}[
        choice
    ] > 0.9
    assert own["turnout"] > 0.9
    assert fit.forecast.height == 3
    assert np.isfinite(
        wp.power({name(at): at + 1 for at in range(voters)}, "snapshot", fit).power
    ).all()


def test_a_saved_fit_is_the_same_model(fitted, tmp_path):
    _, stakes, fit = fitted
    fit.save(path := tmp_path / "habits.json")
    assert wp.Model.of(path).arguments == fit.arguments
    assert wp.power(stakes, "snapshot", str(path)).identical(wp.power(stakes, "snapshot", fit))
    saved = json.loads(path.read_text())
    for text, cause in [
        (json.dumps(saved | {"version": 2, "more": 1}), "its version is 2.*upgrade"),
        (json.dumps(saved | {"turnout": {"ash": 7}}), "habits.json: for 'ash', turnout"),
        ('{"ash": 3}', "it is no model"),
        ("[1]", "must be a table"),
        (path.read_text()[:99], "not valid JSON"),
    ]:
        path.write_text(text)
        with pytest.raises(wp.InputError, match=cause):
            wp.Model.of(path)
    with pytest.raises(wp.InputError, match="No such file"):
        wp.Model.of(tmp_path / "none.json")
