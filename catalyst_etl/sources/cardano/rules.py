"""The rule under which the ledger decided an action, with the thresholds of that epoch."""

import re
import tomllib
from fractions import Fraction
from typing import Any

import tomli_w

from whalepower.catalyst_etl.sources.cardano.koios import Action, Parameters
from whalepower.catalyst_etl.tables.ballots.systems import rule_named
from whalepower.core.rule_files import NAMED_RULES

BOOTSTRAP_VERSION = 9

# The parameters that hold the thresholds of the DReps and of the pools.
_THRESHOLDS = {
    "cardano-no-confidence": ("dvt_motion_no_confidence", "pvt_motion_no_confidence"),
    "cardano-new-committee": ("dvt_committee_normal", "pvt_committee_normal"),
    "cardano-new-committee-after-no-confidence": (
        "dvt_committee_no_confidence",
        "pvt_committee_no_confidence",
    ),
    "cardano-constitution": ("dvt_update_to_constitution", ""),
    "cardano-hard-fork": ("dvt_hard_fork_initiation", "pvt_hard_fork_initiation"),
    "cardano-treasury-withdrawal": ("dvt_treasury_withdrawal", ""),
}
# The ledger's groups of parameters. Each line has the names of db-sync, then those of the ledger.
_GROUPS = {
    "network": "max_(block_size|tx_size|bh_size|val_size|(tx|block)_ex_.*|collateral_inputs)"
    "|max(Block(Body|Header)Size|TxSize|ValueSize|(Tx|Block)ExecutionUnits|CollateralInputs)",
    "economic": "min_fee_.*|(key|pool)_deposit|monetary_expand_rate|treasury_growth_rate"
    "|min_pool_cost|coins_per_utxo_size|price_.*"
    "|txFee.*|minFeeRef.*|stake(Address|Pool)Deposit|monetaryExpansion|treasuryCut|minPoolCost"
    "|utxoCostPerByte|executionUnitPrices",
    "technical": "max_epoch|optimal_pool_count|influence|cost_model.*|collateral_percent"
    "|poolRetireMaxEpoch|stakePoolTargetNum|poolPledgeInfluence|costModels|collateralPercentage",
    "gov": "[dp]vt.*|committee_.*|gov_action_.*|drep_.*"
    "|.*VotingThresholds|committeeM.*|govAction.*|dRep.*",
}
_SECURITY = (
    "min_fee_.*|max_(block_size|tx_size|bh_size|val_size|block_ex_.*)|coins_per_utxo_size"
    "|gov_action_deposit"
    "|txFee.*|minFeeRef.*|max(Block.*|TxSize|ValueSize)|utxoCostPerByte|govActionDeposit"
)


def _changed(action: Action) -> list[str]:
    changes = action.param_proposal or action.content(1)
    given = changes.items() if isinstance(changes, dict) else ()
    return [name for name, value in given if value is not None]


def _groups(action: Action) -> list[str]:
    names = _changed(action)
    return [group for group, of in _GROUPS.items() if any(re.fullmatch(of, n) for n in names)]


def has_unknown_parameters(action: Action) -> bool:
    names, known = _changed(action), "|".join(_GROUPS.values())
    is_known = bool(names) and all(re.fullmatch(known, name) for name in names)
    return action.proposal_type == "ParameterChange" and not is_known


def named_rule(action: Action, *, has_committee: bool, pools_voted: bool) -> str | None:
    """None for a type of action that is not known."""
    name = rule_named(action.proposal_type)
    if name == "cardano-new-committee" and not has_committee:
        return f"{name}-after-no-confidence"
    if name == "cardano-parameters":
        is_security = any(re.fullmatch(_SECURITY, each) for each in _changed(action))
        # The ledger takes a pool's ballot only on a change that bears on security.
        is_security |= pools_voted and has_unknown_parameters(action)
        name = "cardano-governance-parameters" if "gov" in _groups(action) else name
        return f"{name}-security" if is_security else name
    return name if name in (*_THRESHOLDS, "cardano-info") else None


class Rules:
    """Gives each action its rule. `files` has the text of those that differ from a named one."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._names: dict[str, str] = {}

    def of(self, action: Action, name: str, given: Parameters, quorum: Fraction | None) -> str:
        if name == "cardano-info":
            return name
        named = tomllib.loads(NAMED_RULES[name].read_text())
        is_bootstrap = given.protocol_major == BOOTSTRAP_VERSION
        values = given.model_dump()
        by_group = [f"dvt_p_p_{group}_group" for group in _groups(action)]
        of_dreps, of_pools = _THRESHOLDS.get(name, ("", "pvtpp_security_group"))
        stated = [values[key] for key in (of_dreps, *by_group) if values.get(key) is not None]
        quotas = {
            "dreps": 0 if is_bootstrap else max(stated, default=None),
            "pools": values.get(of_pools),
            "committee": quorum,
        }
        least_size = 0 if is_bootstrap else values.get("committee_min_size")
        parts = []
        for part in named["all"]:
            key, value = ("quota", quotas[part["body"]])
            if "at_least" in part:
                key, value = "at_least", least_size
            part = _with_value(part, key, value)
            if is_bootstrap and part["body"] == "pools" and name != "cardano-hard-fork":
                # In that phase a pool that did not vote abstained, whatever its default.
                part = {k: v for k, v in part.items() if k != "defaults"} | {"of": ["yes", "no"]}
            if value != 0:  # The ledger passes a threshold of 0 without counting.
                parts.append(part)
        if parts == named["all"]:
            return name
        rule = named | {"all": parts}
        if not any(part["body"] == "committee" for part in parts):
            rule.pop("seats", None)
        # One file serves all epochs with the same thresholds, and is named after the first.
        when = "bootstrap" if is_bootstrap else f"epoch-{given.epoch_no}"
        return self._file(rule, f"{name}-{when}")

    def _file(self, rule: dict[str, Any], stem: str) -> str:
        text = tomli_w.dumps(rule)
        if text not in self._names:
            is_taken = f"{stem}.toml" in self.files
            self._names[text] = f"{stem}-{len(self.files)}.toml" if is_taken else f"{stem}.toml"
            heading = "# Written by `whalepower fetch`, with the thresholds that Koios gives.\n"
            self.files[self._names[text]] = heading + text
        return self._names[text]


def _with_value(part: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    if value is None or float(Fraction(str(value))) == float(Fraction(str(part[key]))):
        return part
    return part | {key: str(value) if isinstance(value, Fraction) and value % 1 else float(value)}
