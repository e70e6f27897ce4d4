import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stores import gamma_spec, write_spec

import whalepower as wp
from whalepower.sweeps.spec.model import as_spec


def test_the_papers_spec_has_the_quotas_that_people_type(root):
    spec = as_spec(root / "examples" / "paper.toml")
    assert spec.quotas == tuple(float(f"{k // 100}.{k % 100:02}") for k in range(101))
    assert (spec.profiles.alpha, spec.profiles.n) == ((0.273568, 1, 5), (30, 40, 60, 80))


@given(st.integers(0, 499), st.integers(1, 25), st.integers(1, 20))
def test_a_range_by_step_or_number_lands_on_decimals(start, step, steps):
    ends = {"start": start / 1000, "stop": (start + step * steps) / 1000}
    expected = tuple((start + step * k) / 1000 for k in range(steps + 1))
    assert as_spec(gamma_spec(quotas=ends | {"num": steps + 1})).quotas == expected
    assert as_spec(gamma_spec(quotas=ends | {"step": step / 1000})).quotas == expected


def test_quotas_may_be_a_list_of_ranges_and_values_that_overlap():
    coarse, fine = {"start": 0, "stop": 1, "num": 3}, {"start": 0.4, "stop": 0.6, "step": 0.1}
    quotas = as_spec(gamma_spec(quotas=[0.6, coarse, "2/3", fine, 0.4, 1])).quotas
    assert quotas == (0.6, 0, 0.5, 1, 2 / 3, 0.4)


def test_numpy_values_and_fractions_are_taken():
    spec = as_spec(
        gamma_spec(
            alpha=np.float64(2),
            n=np.arange(3, 5),
            count=1e3,
            quotas=np.linspace(0, 1, 101),
            exponent=[1, "1/3"],
        )
    )
    assert spec.quotas == tuple(k / 100 for k in range(101))
    assert (spec.profiles.n, spec.profiles.count, spec.exponent) == ((3, 4), 1000, (1, 1 / 3))
    assert as_spec(gamma_spec(quotas=2 / 3)).quotas == (2 / 3,)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (gamma_spec(aproval=0.5), "unknown key `aproval`; did you mean `approval`"),
        (gamma_spec(count=1) | {"count": 3}, "`count`; move it below"),
        ({"quotas": 0.5, "profiles": {"source": "gamma", "alhpa": 1}}, "`profiles.alhpa`.*`alpha`"),
        ({"profiles": {"source": "file", "path": "x", "quotas": 1}}, "move it above"),
        (gamma_spec(quotas={"start": 0, "stop": 1, "nun": 3}), "`quotas.nun`.*`num`"),
        (gamma_spec(alpha={"fnd": 7, "data": "d"}), "`profiles.alpha.fnd`.*`fund`"),
        ({"quotas": 0.5}, "`profiles` is missing"),
        ({"quotas": 0.5, "profiles": {"source": "gama"}}, "'gama'; give one of 'gamma'"),
        ({"quotas": 0.5, "profiles": {}}, "`profiles.source` is missing"),
        (
            {"quotas": 0.5, "profiles": {"source": "fund", "data": "d"}},
            "`profiles.fund` is missing",
        ),
        (
            {"quotas": 0.5, "profiles": {"source": "fund", "data": "d", "fund": 7, "n": 5}},
            "both `n` and `count`",
        ),
        (gamma_spec(alpha={"fund": "x", "data": "d"}), "`profiles.alpha.fund`: must be a whole"),
        (gamma_spec(quotas=[7, 50]), "percent"),
        (gamma_spec(quotas="7%"), "percentage"),
        (gamma_spec(quotas={"start": 0, "stop": 100, "num": 101}), "percent"),
        (gamma_spec(quotas=-0.1), "`quotas`"),
        (gamma_spec(quotas=float("nan")), "`quotas`: must be a finite number"),
        (gamma_spec(quotas=[]), "empty"),
        (gamma_spec(quotas={"start": 0, "stop": 1, "step": 0.3}), "do not land on 1"),
        (gamma_spec(quotas={"start": 0, "stop": 1}), "either num or step"),
        (gamma_spec(quotas={"start": 0, "stop": 1, "num": 10**12}), "the limit is"),
        (gamma_spec(quotas=[0.5, {"start": 0, "stop": 1, "nun": 3}]), "`quotas.nun`.*`num`"),
        (gamma_spec(quotas=[{"start": 0, "stop": 1, "num": 3}, True]), "must be a number"),
        (gamma_spec(quotas=[0.3, 0.3]), "0.3 is listed 2 times"),
        (
            {"quotas": 1, "profiles": {"source": "pareto", "shape": 0, "n": 2, "count": 1}},
            "`profiles.shape`: must be greater",
        ),
        (gamma_spec(alpha=[1, 1.0]), "`profiles.alpha`: 1.0 is listed 2 times"),
        (gamma_spec(alpha=0), "`profiles.alpha`: must be greater than 0"),
        (gamma_spec(n=2.5), "`profiles.n`: must be a whole number"),
        (gamma_spec(count=True), "`profiles.count`: must be a whole number"),
        (gamma_spec(count=0), "`profiles.count`"),
        (gamma_spec(seed=-1), "`seed`"),
        (gamma_spec(strict="no"), "true or false"),
        (gamma_spec(keep="all"), "'ratio' or 'summary'"),
        (gamma_spec(method="fast"), "method"),
        (gamma_spec(approval=[0.5, 10]), "approval"),
        (gamma_spec(exponent=-1), "exponent"),
        (gamma_spec(tolerance=-1), "tolerance"),
        (gamma_spec(version=2, novelty=1), "upgrade whalepower"),
        (gamma_spec(n=200, method="exact"), "exact"),
        (gamma_spec(count=10**10), "disk space"),
        (42, "a spec is a path"),
    ],
)
def test_a_bad_spec_gets_one_message_and_writes_nothing(spec, message, tmp_path):
    with pytest.raises(wp.InputError, match=message) as raised:
        wp.sweep(spec, tmp_path / "store")
    assert "\n" not in str(raised.value)
    assert not list(tmp_path.iterdir())


def test_the_class_refuses_as_a_file_does():
    assert wp.Spec(**gamma_spec()) == as_spec(gamma_spec())
    with pytest.raises(wp.InputError, match="did you mean `seed`"):
        wp.Spec(**gamma_spec(sed=1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_spec_as_windows_saves_it(encoding, newline, tmp_path):
    path = write_spec(tmp_path / "spec.toml", gamma_spec())
    path.write_text("# Słomczyński\n" + path.read_text(), encoding=encoding, newline=newline)
    assert as_spec(path) == as_spec(gamma_spec())


def test_paths_are_relative_to_the_spec(tmp_path):
    spec = {"quotas": 0.5, "profiles": {"source": "file", "path": "stake.csv"}}
    found = as_spec(write_spec(tmp_path / "spec.toml", spec)).profiles.path
    assert found == str(tmp_path.resolve() / "stake.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"seed = 1\nquotas = [0.5,", "TOML"),
        (b"\n# \x81", "line 2"),
        ("seed =\xa01".encode(), "no-break space"),
        ("method = “auto”".encode(), "left double quotation mark"),
    ],
)
def test_an_unreadable_spec_is_named(content, message, tmp_path):
    if content:
        (tmp_path / "spec.toml").write_bytes(content)
    with pytest.raises(wp.InputError, match=rf"spec\.toml: .*{message}"):
        as_spec(tmp_path / "spec.toml")
