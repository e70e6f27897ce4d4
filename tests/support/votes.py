"""A small synthetic electorate, and its power under any rule, reform, owners and model.

The reference shares no code with whalepower. It weighs in floats, and looks at every way to vote.
"""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special

TIE = 1e-11
# Name, body, stake, default and land.
WALLETS = [
    ("ash", "dreps", 4100, "", 3),
    ("birch", "dreps", 1700, "", 11),
    ("cedar", "dreps", 900, "", 5),
    ("dock", "dreps", 600, "", 2),
    ("elm", "pools", 2300, "", 7),
    ("fir", "pools", 800, "", 13),
    ("gum", "pools", 500, "", 1),
    ("hazel", "pools", 300, "always_no_confidence", 4),
]
OWNERS = {
    "no owners": None,
    "an owner in one body": {"birch": "trust", "dock": "trust"},
    "an owner in two bodies": {"cedar": "fund", "elm": "fund"},
}
CHARTER = """
seats = { chair = 1 }
[[any]]
all = [
  { body = "dreps", quota = 0.5, strict = true },
  { body = "pools", at_least = 1200 },
  { body = "chair", quota = 1 },
]
[[any]]
weight = "land"
quota = 0.75
of = "total"
"""


def write_files(folder):
    rows = "".join(",".join(map(str, row)) + "\n" for row in WALLETS)
    (folder / "voters.csv").write_text("name,body,stake,default,land\n" + rows)
    (folder / "charter.toml").write_text(CHARTER)
    for number, owners in enumerate(OWNERS.values()):
        pairs = "".join(f"{wallet},{owner}\n" for wallet, owner in (owners or {}).items())
        (folder / f"owners{number}.csv").write_text("wallet,owner\n" + pairs)


def leaf(quota=None, **keys):
    usual = {"weight": "stake", "body": None, "strict": False, "of": "voting", "fixed": None}
    return SimpleNamespace(quota=quota, **{"at_least": None, "all_but": None} | usual | keys)


def body_of_cardano(body, quota, fixed):
    return leaf(quota, body=body, fixed=fixed, needs_a_vote=True)


MAJORITY = leaf(0.5, strict=True)
# The arguments of `Rule`, and the same rule for the reference.
RULES = {
    "a quota": ({"base": 0.6}, leaf(0.6)),
    "a quorum": (
        {"base": 0.5, "strict": True, "quorum": "30%"},
        (all, MAJORITY, leaf(0.3, of="total")),
    ),
    "another quorum": (
        {"base": "majority-with-quorum", "quorum": 5000},
        (all, MAJORITY, leaf(at_least=5000)),
    ),
    "another quota": (
        {"base": "eu-council", "quota": 0.7},
        (
            all,
            leaf(0.55, weight="count", of="total"),
            (any, leaf(0.7, of="total"), leaf(weight="count", all_but=3)),
        ),
    ),
    "a file": (
        {"base": "charter.toml"},
        (
            any,
            (
                all,
                leaf(0.5, body="dreps", strict=True),
                leaf(body="pools", at_least=1200),
                leaf(1, body="chair", weight="count"),
            ),
            leaf(0.75, weight="land", of="total"),
        ),
    ),
    "a fixed Yes": (
        {"base": "cardano-no-confidence"},
        (all, body_of_cardano("dreps", 0.67, "yes"), body_of_cardano("pools", 0.51, "yes")),
    ),
    "a fixed No": (
        {"base": "cardano-new-committee"},
        (all, body_of_cardano("dreps", 0.67, "no"), body_of_cardano("pools", 0.51, "no")),
    ),
}


def leaves(rule):
    return [each for part in rule[1:] for each in leaves(part)] if type(rule) is tuple else [rule]


def reformed(stakes, minimum=0, saturation=np.inf, taper=0, exponent=1, cap=1):
    """The weights of one body, which add up to its stake."""
    weights = np.where(stakes >= minimum, stakes, 0.0)
    weights = weights - (1 - taper) * (weights - saturation).clip(0)
    weights = np.where(weights > 0, weights**exponent, 0)
    if weights.max() > cap * weights.sum():
        least, most = weights[weights > 0].min(), weights.max()
        level = optimize.brentq(lambda at: at - cap * weights.clip(max=at).sum(), least, most)
        weights = weights.clip(max=level)
    return weights * stakes.sum() / weights.sum()


def reference(rule, reform=None, owners=None, **model):
    """Each voter's `name`, `power`, `exercised`, `share` and `ratio`, and the chance to `win`."""
    bodies = {each.body for each in leaves(rule)} - {None}
    has_fixed = any(each.fixed for each in leaves(rule))
    rows = {}
    for name, body, stake, default, land in WALLETS + [("chair 1", "chair", 0, "", 0)] * (
        "chair" in bodies
    ):
        key = (owners or {}).get(name, name), body if bodies else "", bool(default) and has_fixed
        rows[key] = rows.get(key, 0) + np.array([stake, land])
    names = list(dict.fromkeys(key[0] for key in rows))
    voter, body, is_fixed = (np.array(each) for each in zip(*rows, strict=True))
    voter, (stake, land) = (
        np.array([names.index(each) for each in voter]),
        np.array([*rows.values()]).T,
    )
    weight, share = stake.astype(float), np.zeros(len(rows))
    for each in set(body) - {"chair"}:
        inside = (body == each) & ~is_fixed
        weight[inside] = reformed(stake[inside], **reform or {})
        share[inside] = stake[inside] / stake[inside].sum()
    votes = np.array(list(itertools.product(range(3), repeat=len(names))))  # No, Yes, Abstain

    def passes(part):
        if type(part) is tuple:
            return getattr(np, part[0].__name__)([passes(each) for each in part[1:]], axis=0)
        own = {"stake": weight, "land": land, "count": np.ones(len(rows))}[part.weight]
        own = own * (body == part.body if part.body else body != "chair")
        cast = np.where(is_fixed, int(part.fixed == "yes"), votes[:, voter])
        yes, no = (cast == 1) @ own, (cast == 0) @ own
        if part.quota is None:
            return yes >= (part.at_least or own.sum() - part.all_but) - TIE * own.sum()
        margin = yes - part.quota * (own.sum() if part.of == "total" else yes + no)
        is_met = margin > TIE * own.sum() if part.strict else margin >= -TIE * own.sum()
        return is_met & (yes + no > 0) if hasattr(part, "needs_a_vote") else is_met

    wins, power, win = passes(rule), np.zeros(len(names)), 0
    approval, abstention, turnout = (
        np.array([_of(model.get(key, usual), name, usual) for name in names])
        for key, usual in (("approval", 0.5), ("abstention", 0), ("turnout", 1))
    )
    for yes, part in _approvals(approval, model.get("correlation", 0)):
        says_yes, abstains = turnout * (1 - abstention) * yes, turnout * abstention
        chances = np.array([1 - says_yes - abstains, says_yes, abstains])[votes, range(len(names))]
        win += part * chances.prod(axis=1) @ wins
        for at in range(len(names)):
            others = np.delete(chances[votes[:, at] == 0], at, axis=1).prod(axis=1)
            power[at] += part * others @ (wins[votes[:, at] == 1] != wins[votes[:, at] == 0])
    with np.errstate(invalid="ignore"):
        part_of_voter = np.nan_to_num(share / np.bincount(voter, share)[voter])
        of_body = {each: (power[voter] * part_of_voter)[body == each].sum() for each in set(body)}
        fair = np.bincount(voter, share * [of_body[each] for each in body])
        ratio = np.where(fair > 0, power / np.where(fair > 0, fair, 1), np.nan)
    largest_share = [share[voter == at].max() for at in range(len(names))]
    exercised = power * turnout * (1 - abstention)
    return SimpleNamespace(
        name=names, power=power, exercised=exercised, share=largest_share, ratio=ratio, win=win
    )


def _of(given, name, usual):
    return given.get(name, given.get("*", usual)) if isinstance(given, dict) else given


def _approvals(approval, correlation):
    if not correlation:
        return [(approval, 1)]
    size, mean = 1 / correlation - 1, approval[0]
    nodes, parts = special.roots_jacobi(6, (1 - mean) * size - 1, mean * size - 1)
    return zip((nodes + 1) / 2, parts / parts.sum(), strict=True)
