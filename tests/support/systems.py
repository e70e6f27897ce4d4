"""Real systems' rules, and some that users may write, each as a plain test of a vote's sums."""

from fractions import Fraction

import whalepower as wp

SHARE = Fraction(334, 1000)


def _cosmos(yes, no, abstain, veto, quorum, **_):
    cast = yes + no + abstain + veto
    return cast >= quorum and not veto > SHARE * cast and yes > no + veto


SYSTEMS = {
    "snapshot": lambda yes, no, abstain, veto, quorum, **_: (
        yes > no + veto and yes + no + veto + abstain >= quorum
    ),
    "snapshot-rejection": lambda no, veto, quorum, **_: not no + veto > quorum,
    "governor": lambda yes, no, abstain, veto, quorum, **_: (
        yes > no + veto and yes + abstain >= quorum
    ),
    "compound": lambda yes, no, veto, quorum, **_: yes > no + veto and yes >= quorum,
    "cosmos": _cosmos,
    "lead": lambda yes, no, veto, quorum, **_: yes - no - veto > 2 and yes + no + veto >= quorum,
    "any vote": lambda yes, no, veto, quorum, **_: yes + no + veto > 0 and yes >= quorum,
    "two ways": lambda yes, no, abstain, veto, absent, quorum: (
        yes >= quorum
        and (
            3 * yes >= 2 * (yes + no + veto + absent)
            or (no + veto < 3 and 2 * absent <= yes + no + veto + abstain + absent)
        )
    ),
}
FILES = {
    "lead": 'all = [{ minus = ["no"], at_least = 2, strict = true },'
    ' { counts = ["yes", "no"], at_least = 0 }]',
    "any vote": 'quota = 0\nof = ["yes", "no"]\nneeds_a_vote = true',
    "two ways": """
[[any]]
quota = "2/3"
of = ["yes", "no", "absent"]

[[any]]
all = [
  { counts = "no", at_least = 3, blocks = true },
  { counts = "cast", quota = 0.5, of = "total" },
]
""",
}


def rule_of(name, quorum, folder, **reform):
    if name in FILES:
        (folder / "rule.toml").write_text("version = 2\n" + FILES[name])
    return wp.Rule(folder / "rule.toml" if name in FILES else name, quorum=quorum, **reform)
