"""Python, the commands, the pages and a sweep give one answer, and one message for bad input."""

import json
import re
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from explorers import RATIO, drawn, words
from numpy.testing import assert_allclose
from votes import OWNERS, RULES, WALLETS, reference, write_files

import whalepower as wp
from whalepower.pages.explorer import server
from whalepower.pages.explorer.page import Explorer
from whalepower.pages.template.page import Page
from whalepower.pages.wording import percent

CASES = [
    (
        "a quota",
        {"minimum": 550, "exponent": 0.8, "cap": 0.4},
        1,
        {"correlation": 0.25, "turnout": 0.8},
    ),
    ("a quorum", {"cap": 0.25}, 2, {"approval": 0.6, "correlation": 0, "abstention": 0.5}),
    (
        "another quorum",
        {"saturation": 1000, "taper": 0.2, "exponent": 0.5},
        0,
        {"correlation": 1 / 3, "abstention": 0.3},
    ),
    ("another quota", {"minimum": 700}, 1, {"correlation": 0.1}),
    ("a file", {"saturation": 850}, 1, {"correlation": 1 / 3}),
    ("a fixed No", {"exponent": 0.5, "cap": 0.5}, 2, {"correlation": 1 / 3, "turnout": 0.9}),
]


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    write_files(tmp_path)
    monkeypatch.setattr(Page, "plot", lambda page, *_, **__: page)
    with chdir(tmp_path):
        yield


@pytest.fixture
def explore(cli_in_process, monkeypatch):
    """The page that the command would serve."""

    def run(*arguments, **query):
        served = []
        monkeypatch.setattr(server, "serve", lambda source, **_: served.append(source()))
        done = cli_in_process("explore", *arguments)
        return Explorer(served[0], {key: [text] for key, text in query.items()}) if served else done

    return run


def as_flags(keys):
    pairs = ([f"--{key}"] + [value] * (value is not True) for key, value in keys.items())
    return [each for pair in pairs for each in pair]


def as_keys(arguments):
    """The arguments of `Rule`, as the flags and a spec have them."""
    keys = dict(arguments)
    base = keys.pop("base")
    return keys | {"rule" if isinstance(base, str) else "quota": base}


def as_spec(keys, **profiles):
    keys = {"quotas" if key == "quota" else key: value for key, value in keys.items()}
    return keys | {"profiles": {"source": "file", "path": "voters.csv", **profiles}}


@pytest.mark.parametrize(
    ("name", "reform", "number", "model"), CASES, ids=[each[0] for each in CASES]
)
def test_all_front_ends_agree(name, reform, number, model, cli_in_process, explore, client):
    arguments, plain = RULES[name]
    expected = reference(plain, reform, list(OWNERS.values())[number], **model)
    owners = {"owners": f"owners{number}.csv"} if number else {}
    keys, normalized = as_keys(arguments) | reform | model, expected.power / expected.power.sum()
    flags, has_ratio = as_flags(keys | owners), ~np.isnan(expected.ratio)

    found = wp.power("voters.csv", wp.Rule(**arguments, **reform), wp.Model(**model), **owners)
    assert_allclose(found.ratio, expected.ratio)

    document = json.loads(cli_in_process("power", "voters.csv", *flags, "--json").stdout)
    assert document["voter"] == expected.name
    assert_allclose(document["results"][0]["normalized"], normalized)
    assert_allclose(np.array(document["results"][0]["ratio"], float), expected.ratio)

    body = {"body": "dreps"} if "body" in found.coords and wp.Rule(**arguments).tree.bodies else {}
    page = explore("voters.csv", *flags, **body)
    (dots,) = drawn(page)
    assert_allclose(dots[RATIO], found.ratio.sel(name=list(dots["Name"])))
    assert f" {100 * normalized[0]:.3g}% " in words(page.details)

    stored = (
        wp.sweep(as_spec(keys, **owners), "store", client=client, progress=False)
        .squeeze()
        .compute()
    )
    pairs = sorted(zip(stored.share.values, stored.ratio.values, strict=True))
    wanted = sorted(
        zip(np.array(expected.share)[has_ratio], expected.ratio[has_ratio], strict=True)
    )
    assert_allclose([each for each in pairs if each[0]], wanted, 1e-6)
    assert stored.ratio_variance.item() == pytest.approx(expected.ratio[has_ratio].var())

    done = cli_in_process("report", "voters.csv", *flags, "-o", "page.html")
    assert done.returncode == 0, done.stderr
    table = Path("page.html").read_text("utf-8").partition("What would change it")[2]
    today, tried = re.findall(r"(?s)<tr>(.*?)</tr>", table)[1:3]
    largest = int(np.argmax(document["stake"][: has_ratio.size - ("chair 1" in expected.name)]))
    before = reference(plain, {}, list(OWNERS.values())[number], **model).power
    assert f">{percent(before[largest] / before.sum())}<" in today
    assert f">{percent(normalized[largest])}<" in tried


def write_bodies(folder):
    for body in "dreps", "pools":
        rows = (
            f"{name},{stake},{default}\n" for name, own, stake, default, _ in WALLETS if own == body
        )
        (folder / f"{body}.csv").write_text("name,stake,default\n" + "".join(rows))


def test_cardano_takes_a_reform_owners_and_a_model(cli_in_process, tmp_path):
    write_bodies(tmp_path)
    reform, owners = (
        {"minimum": 550, "saturation": 2000, "exponent": 0.5, "cap": 0.6},
        OWNERS["an owner in two bodies"],
    )
    flags = [
        *as_flags(reform),
        "--owners",
        "owners2.csv",
        "--turnout",
        "fir=0.5",
        "--model",
        "banzhaf",
    ]
    actions = "--action", "no-confidence", "--action", "treasury-withdrawal"
    done = cli_in_process("cardano", "dreps.csv", "pools.csv", *flags, *actions, "--json")
    first, second = json.loads(done.stdout)["actions"]
    expected = reference(RULES["a fixed Yes"][1], reform, owners, turnout={"fir": 0.5})
    assert first["voter"] == expected.name
    assert_allclose(first["banzhaf"], expected.power)
    assert_allclose(np.array(first["ratio"], float), expected.ratio)
    alone = wp.power("dreps.csv", wp.Rule("cardano-treasury-withdrawal", **reform), "banzhaf")
    assert_allclose(second["normalized"], alone.normalized)


@pytest.mark.lengthy
def test_the_largest_drep_has_one_share_of_the_power(shared, cli_in_process, tmp_path):
    dreps, pools = (shared / "governance" / f"cardano_{body}.csv" for body in ("dreps", "pools"))
    done = cli_in_process("cardano", dreps, pools, "--action", "treasury-withdrawal", "--json")
    largest = max(json.loads(done.stdout)["actions"][0]["normalized"])
    assert largest == pytest.approx(0.090, abs=5e-4)
    assert wp.power(dreps, "cardano-treasury-withdrawal").normalized.max() == largest
    cli_in_process("report", dreps, "--rule", "cardano-treasury-withdrawal", "-o", "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert f"{percent(largest)} (1.2×)" in page
    assert "14.9%" not in page


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "eu-counsel"},
        {"quota": 0.5, "model": "shapely"},
        {"quota": 0.5, "model": "shapley-shubik", "approval": 0.7},
        {"quota": 0.5, "cap": 0.1},
        {"quota": 0.5, "cap": 2},
        {"rule": "eu-council", "minimum": 5000},
        {"rule": "majority-with-quorum", "minimum": 1000, "cap": 0.25},
        {"quota": 0.5, "turnout": 0},
        {"quota": 0.5, "taper": 0.5},
    ],
    ids=str,
)
def test_bad_input_gets_one_message_everywhere(keys, cli_in_process, explore):
    own = dict(keys)
    base, name = own.pop("rule", None) or own.pop("quota"), own.pop("model", "banzhaf")
    chances = {key: own.pop(key) for key in ("approval", "turnout") if key in own}
    with pytest.raises(wp.InputError) as refused:
        wp.power("voters.csv", wp.Rule(base, **own), wp.Model.of(name, **chances))
    message = str(refused.value)
    for command in "power", "report":
        done = cli_in_process(command, "voters.csv", *as_flags(keys))
        assert (done.returncode, done.stderr) == (2, f"error: {message}\n")
    assert explore("voters.csv", *as_flags(keys)).stderr == f"error: {message}\n"
    with pytest.raises(wp.InputError, match=re.escape(message)):
        wp.sweep(as_spec(keys), "store", progress=False)
