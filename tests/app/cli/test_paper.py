"""`whalepower paper --quick`, run once and checked against its own stores."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from browser import open_page
from exports import write_block, write_results
from openings import opening_of
from shared_cluster import in_place_of_local_clusters

import whalepower as wp
from whalepower.pages.paper.experiments import ALPHAS, FULL, QUICK, run_experiments, specs
from whalepower.pages.wording import rough_percent

pytestmark = pytest.mark.lengthy

STAKES = np.rint(500 + 1e5 * np.random.default_rng(2).gamma(0.3, size=201)).astype(int)
FIGURES = {
    "theorem_mean",
    "theorem_conditional_variance",
    *(f"{name}_alpha_{alpha:g}" for name in ("single_agent", "within_vector") for alpha in ALPHAS),
    "misplaced_power",
    "settling",
    "boxes",
    "alpha_sweep",
    "gamma_fit_7_all",
    *(f"models_alpha_{alpha:g}" for alpha in ALPHAS),
    "models_funds",
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A made-up Fund 7 with only stake, and a made-up Fund 13 with only results."""
    home = tmp_path_factory.mktemp("funds")
    wp.ingest(write_block(home / "block0.bin", STAKES), fund=7, data=home / "data")
    wp.ingest(write_results(home / "results.xlsx"), fund=13, data=home / "data")
    return home / "data"


@pytest.fixture(scope="module")
def paper(cli_in_process, client, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "notes.txt").write_text("mine")
    with in_place_of_local_clusters(client):
        done = cli_in_process("paper", folder, "--quick", "--data", data, "--workers", 2)
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.strip()) == folder / "index.html"
    assert "warning" not in done.stderr.lower()
    return folder


def table(paper, name, **where):
    frame = pl.read_csv(paper / "tables" / f"{name}.csv", infer_schema_length=None)
    return frame.filter(**where) if where else frame


def store(paper, name):
    return wp.open(paper / "stores" / "quick" / f"{name}.zarr").squeeze(["exponent", "approval"])


def shares(paper, name, alpha, n):
    return store(paper, name).share.sel(alpha=alpha, n=n).values[:, :n]


def test_every_figure_is_a_png_and_a_pdf(paper):
    for kind, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = list(paper.glob(f"figures/*.{kind}"))
        assert {file.stem for file in files} == FIGURES
        assert all(file.read_bytes().startswith(magic) for file in files)
    assert (paper / "notes.txt").read_text() == "mine"


def test_the_page_stands_alone_and_names_every_file(paper, tmp_path):
    with open_page(shutil.copy(paper / "index.html", tmp_path)) as page:
        widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
        text = page.text_content("body")
    assert len(widths) == len(FIGURES) and min(widths[1:]) > 1000
    assert "This is the quick form" in text
    for file in [*paper.glob("tables/*"), *paper.glob("figures/*.png")]:
        assert file.relative_to(paper).as_posix() in text


def test_the_page_opens_with_the_findings_of_its_tables_and_fits_a_phone(paper):
    with open_page(paper / "index.html", width=390, height=844) as page:
        note, (low_quota, best_quota, fund) = opening_of(page)
    assert "the quick form: a check" in note
    grid = table(paper, "models_grid", model="Banzhaf (coin toss)", alpha=ALPHAS[0], n=30)
    low, half = (
        rough_percent(grid.filter(quota=quota)["misplaced"].item()) for quota in (0.07, 0.5)
    )
    assert f"{low} of the power" in low_quota and f"{half} at 50%" in low_quota
    best = table(paper, "best_quota", alpha=ALPHAS[0])["best_quota", "mirror_quota"].row(0)
    assert "at {:.0%} and {:.0%}".format(*sorted(best)) in best_quota
    coins, other = map(rough_percent, table(paper, "models_funds", quota=0.07)["misplaced"])
    assert f"{coins} of the power if voters toss coins, and {other} if any level" in fund


@pytest.mark.parametrize(
    ("sampled", "kernels", "n"),
    [
        ("grid-sampled", "grid-exact", 30),
        ("grid-sampled", "grid-refined", 60),
        ("alpha-sampled", "alpha-refined", 50),
    ],
)
def test_both_methods_see_the_same_profiles(paper, sampled, kernels, n):
    left, right = (store(paper, name).sel(n=n) for name in (sampled, kernels))
    assert left.weight_concentration.values == pytest.approx(right.weight_concentration.values)
    assert (left.method.sel(quota=0.5) == 4).all() and (right.method != 4).all()


def test_the_full_form_is_the_papers_grid_and_exact_up_to_40():
    full = {name: wp.Spec(**spec) for name, spec in specs(FULL).items()}
    exact, sampled = full["grid-exact"], full["grid-sampled"]
    assert (exact.method, list(exact.profiles.n)) == ("exact", [30, 40])
    assert (sampled.samples, sampled.profiles.count) == (15_000, 100)
    assert list(sampled.profiles.n) == [*exact.profiles.n, *full["grid-refined"].profiles.n]


def test_the_curves_are_the_variances_of_exact_games(paper):
    games = wp.banzhaf(shares(paper, "grid-exact", 1, 30), 0.38, method="exact")
    where = {"alpha": 1, "n": 30, "quota": 0.38}
    variances = games.ratio.values.astype(float).var(axis=2)
    within = table(paper, "within_vector", computed_by="kernels", **where)
    assert within["variance_mean"].item() == pytest.approx(variances.mean(), rel=1e-4)
    assert within["variance_median"].item() == pytest.approx(np.median(variances), rel=1e-4)
    raw = (games.banzhaf / games.share).values
    single = table(paper, "single_agent", computed_by="kernels, pooled", **where)
    assert single["variance_mean"].item() == pytest.approx(raw.var(), rel=1e-4)


def test_profiles_with_no_pivot_are_counted_and_not_averaged(paper):
    jobs = store(paper, "grid-sampled").sel(alpha=5, n=30).ratio_variance.compute()
    curve = table(paper, "within_vector", computed_by="sampled", alpha=5, n=30)
    missing = jobs.isnull().sum("profile").values
    assert ((missing > 0) & (missing < QUICK.profiles)).any()
    assert curve["no_swing"].to_list() == missing.tolist()
    for column, wanted in (("variance_mean", jobs), ("variance_mean_with_zeros", jobs.fillna(0))):
        np.testing.assert_allclose(curve[column].to_numpy(), wanted.mean("profile"))


def test_the_running_variances_are_those_of_the_first_profiles(paper):
    first = store(paper, "long-exact").ratio_variance.sel(alpha=1, quota=0.5).values[0, :7]
    row = table(paper, "settling", alpha=1, profiles=7)["variance_mean", "variance_median"].row(0)
    assert row == pytest.approx((first.mean(), np.median(first)))


def test_the_theorem_bounds_the_variance_and_matches_the_mean(paper):
    rows = table(paper, "theorem_against_games", alpha=5)
    assert rows["quota"].to_list() == [0.4, 0.5] and rows.null_count().sum_horizontal().item() == 0
    assert ((rows["theorem_mean"] - rows["games_mean"]).abs() < 4 * rows["standard_error"]).all()
    assert (rows["theorem_variance"] < rows["games_variance"] / 3).all()
    assert table(paper, "theorem_landmarks", alpha=5, n=30)["variance_dips_at"].item() == 0.4


def test_exact_games_are_most_balanced_away_from_a_majority(paper):
    assert table(paper, "best_quota", alpha=5)["best_quota", "mirror_quota"].row(0) == (0.4, 0.6)
    noise = table(paper, "majority", alpha=0.273568, n=30)
    assert noise["sampled_median"].item() > 5 * noise["kernels_median"].item()


def test_a_fund_stands_beside_the_papers_column(paper):
    summary = table(paper, "stake_summary")
    assert summary["Paper, Fund 13"][:5].to_list() == [61_092, 25, 3_604, 78_628, 182_250_000]
    wanted = [201, STAKES.min(), np.median(STAKES), STAKES.mean(), STAKES.max()]
    wanted.append(wp.fit_gamma(STAKES).alpha)
    assert summary["Fund 7, registered"].to_list() == pytest.approx(wanted)
    ratios = wp.banzhaf(STAKES, 0.07, approval=0.1).ratio.values[0]
    sparse = table(paper, "fund_holders", approval=0.1)
    assert sparse["largest"].item() == pytest.approx(ratios[STAKES.argmax()], rel=1e-3)


def test_effective_quotas_are_the_replays(paper, data):
    quotas = wp.replay(data, 13).categories["quota_of_registered"]
    assert table(paper, "effective_quota_ranges").rows() == [
        ("Fund 13", 3, pytest.approx(quotas.min()), pytest.approx(quotas.max()))
    ]


def test_the_grid_is_solved_again_under_the_other_models(paper):
    profiles = shares(paper, "grid-exact", 1, 30)
    for model, games in {
        "Shapley-Shubik": wp.shapley_shubik(profiles, 0.07),
        "Fitted": wp.banzhaf(profiles, 0.07, approval=0.0156, correlation=0.01),
        "Banzhaf (coin toss)": wp.banzhaf(profiles, 0.07),
    }.items():
        ratios = games.ratio.values[:, 0]
        misplaced = np.maximum(ratios * profiles - profiles, 0).sum(axis=1)
        wanted = np.median([ratios.var(axis=1), misplaced, ratios[:, 0]], axis=1)
        row = table(paper, "models_grid", model=model, alpha=1, n=30, quota=0.07)
        assert row["variance", "misplaced", "largest"].row(0) == pytest.approx(wanted, rel=1e-4)


def test_a_fund_without_results_has_no_fitted_model(paper):
    rows = table(paper, "models_funds", quota=0.5)
    assert rows["model"].to_list() == ["Banzhaf (coin toss)", "Shapley-Shubik"]
    wanted = wp.shapley_shubik(STAKES, 0.5).ratio.values[0, STAKES.argmax()]
    assert rows["largest"][1] == pytest.approx(wanted, rel=1e-4)


def test_a_rerun_computes_only_what_is_missing(paper, client, tmp_path):
    stores = shutil.copytree(paper / "stores", tmp_path / "stores")
    shutil.rmtree(stores / "quick" / "alpha-sampled.zarr")
    before = {file: file.stat().st_mtime_ns for file in stores.glob("quick/*/**/*")}
    redone = run_experiments(stores, QUICK, client=client).alpha_sweep.sel(computed_by="sampled")
    assert before and before == {file: file.stat().st_mtime_ns for file in before}
    first = store(paper, "alpha-sampled")
    np.testing.assert_array_equal(redone.ratio_variance, first.ratio_variance)
