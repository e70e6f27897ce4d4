"""The model of the voters: how likely each is to turn out, to abstain and to say Yes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.parameters import OF_MODEL, Parameter
from whalepower.core.tree import Tree
from whalepower.errors import InputError
from whalepower.kernels.games.model import SHAPLEY_SHUBIK

# The key of a dict that stands for every voter whom it does not name.
OTHERS = "*"
NAMED_MODELS: dict[str, dict[str, float]] = {
    "banzhaf": {},
    "shapley-shubik": {"approval": SHAPLEY_SHUBIK.yes, "correlation": SHAPLEY_SHUBIK.correlation},
}
# Floats cannot resolve the Beta distribution of a smaller correlation. It is taken as 0, which it
# is to rounding while a Yes and a No each have at least the least chance.
_LEAST_CORRELATION = 1e-24
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class Model:
    """How the voters are taken to vote. The default is Banzhaf's: each of them tosses a coin.

    `approval`, `abstention` and `turnout` may each be one number, a list in the voters' order, or
    a dict by name or by body, in which ``"*"`` stands for all others. An owner votes as their
    largest wallet does.

    Parameters
    ----------
    approval
        The chance that a voter who takes a side says Yes.
    correlation : float
        Between any two votes, from 0 up to but not 1. Above 0, each proposal has an approval of
        its own, drawn from a Beta distribution with mean ``approval``. At 1/3 and an approval of
        0.5, power is the Shapley-Shubik index. `fit_approval` finds both.
    abstention
        The chance that a voter who turns out abstains, and so counts on neither side.
    turnout
        The chance that a voter turns out. The rule says how one who stays away counts. Under a
        plain quota, that is as a No.

    Examples
    --------
    >>> Model(correlation=0.2, turnout={"pools": 0.6}).turnout
    {'pools': 0.6}
    """

    approval: Any = 0.5
    correlation: float = 0
    abstention: Any = 0
    turnout: Any = 1

    def __post_init__(self) -> None:
        for name, parameter in OF_MODEL.items():
            object.__setattr__(self, name, _checked(parameter, getattr(self, name)))
        if self.correlation and not isinstance(self.approval, float):
            raise InputError(
                "correlated voters share one approval, which each proposal draws anew: give one "
                "number for approval, or a correlation of 0"
            )
        if 0 < self.correlation < _LEAST_CORRELATION:
            if min(self.approval, 1 - self.approval) < _LEAST_CHANCE:
                raise InputError(
                    f"at approval {self.approval!r}, a correlation of {self.correlation!r} is too "
                    f"small to compute with: give 0, or at least {_LEAST_CORRELATION:g}"
                )
            object.__setattr__(self, "correlation", 0.0)

    @classmethod
    def of(cls, model: Any, tree: Tree | None = None, /, **changes: Any) -> "Model":
        """From a model, a model's name or a fit, with some of its parameters changed.

        A fit to ballots has the absent abstain, unless a rule's `tree` says how they count.
        """
        if isinstance(model, Model):
            return replace(model, **changes) if changes else model
        if hasattr(model, "approval") and hasattr(model, "correlation"):
            fitted = {name: getattr(model, name) for name in OF_MODEL if hasattr(model, name)}
            if hasattr(model, "ballots_cast") and tree and not tree.leaves_absent_open:
                sides = (1 - model.abstention) / model.ballots_cast
                fitted |= {"turnout": model.ballots_cast, "abstention": max(1 - sides, 0)}
            return cls(**fitted | changes)
        if not (isinstance(model, str) and model in NAMED_MODELS):
            raise InputError(f"unknown model {model!r:.60}. Give one of {', '.join(NAMED_MODELS)}")
        for name, value in NAMED_MODELS[model].items():
            if not np.array_equal(changes.get(name, value), value):
                raise InputError(
                    f"the model {model} has its own {name}: leave out the {name}, or the model"
                )
        return cls(**NAMED_MODELS[model] | changes)

    def by_wallet(self, name: str, wallets: Electorate) -> Any:
        """A parameter's one number, or else its value for each wallet and each seat."""
        given, size = getattr(self, name), wallets.stakes.shape[-1]
        default = OF_MODEL[name].default
        if isinstance(given, Mapping):
            return _looked_up(name, given, wallets, given.get(OTHERS, default))
        if not isinstance(given, tuple):
            return given
        listed = size - sum(wallets.seats.values()) - int(wallets.marks("are_unlisted").sum())
        if len(given) not in (listed, size):
            raise InputError(
                f"the model's {name} has {len(given):,} values, and there are {listed:,} voters: "
                "give one number, or one for each voter in their order"
            )
        values = np.full(size, default, float)
        is_given = ~wallets.marks("are_unlisted") | (len(given) == size)
        values[np.flatnonzero(is_given)[: len(given)]] = given
        return values

    def in_words(self, tree: Tree | None = None) -> list[str]:
        """All that the model assumes, in sentences. A rule's `tree` says how the absent count."""
        approval, abstention = _chances(self.approval, 0.5), _chances(self.abstention, 0)
        votes = f"each voter says Yes with the chance {approval}, independently"
        if self.correlation:
            votes = f"the mean approval is {approval}, and the correlation {self.correlation:.4g}"
        if [self.approval, self.correlation] == [*NAMED_MODELS["shapley-shubik"].values()]:
            votes += ": every level of support is equally likely, as for the Shapley-Shubik index"
        abstaining = (
            f"a voter who turns out abstains with the chance {abstention}, and counts on neither "
            "side"
        )
        staying = (
            f"a voter turns out with the chance {_chances(self.turnout, 1)}, and one who stays "
            f"away {'casts no ballot' if tree and not tree.absent_says_no else 'is a No'}"
        )
        return [
            votes,
            abstaining if self.abstention else "nobody chooses to abstain",
            "everyone turns out" if self.turnout == 1 else staying,
        ]


def _checked(parameter: Parameter, given: Any) -> Any:
    """One float, a tuple of them, or a dict. Only a chance may differ by voter."""
    if parameter.kind != "CHANCE":
        return parameter.checked(given)
    if hasattr(given, "iloc") and given.index.to_list() != list(range(len(given))):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return {key: parameter.checked(value) for key, value in given.items()}
    if np.asarray(given, object).ndim != 1:
        return parameter.checked(given)
    return tuple(map(parameter.checked, np.asarray(given, object)))


def _looked_up(name: str, given: Mapping[Any, float], wallets: Electorate, others: Any) -> Any:
    """A wallet takes the value of its name, or else of its owner's, or else of its body."""
    names = wallets.names or range(wallets.stakes.shape[-1])
    owners = [(wallets.owners or {}).get(each, each) for each in names]
    bodies = [""] * len(names) if wallets.bodies is None else wallets.bodies.tolist()
    by_body = {str(key).casefold(): value for key, value in given.items()}
    known_bodies, known = (
        [body for body in dict.fromkeys(bodies) if body],
        {*names, *owners, OTHERS},
    )
    for key in given:
        if key not in known and str(key).casefold() not in known_bodies:
            remedy = (
                f"its bodies are {', '.join(known_bodies)}" if known_bodies else "give one number"
            )
            raise InputError(
                f"{name} names {key!r}, which is no voter, and no body of this rule: {remedy}"
            )
    rows = zip(names, owners, bodies, strict=True)
    values = [
        given.get(wallet, given.get(owner, by_body.get(body, others)))
        for wallet, owner, body in rows
    ]
    return np.array(values, float)


def _chances(given: Any, usual: float) -> str:
    if isinstance(given, Mapping):
        named = [f"{value:.4g} for {key}" for key, value in given.items() if key != OTHERS]
        return " and ".join([", ".join(named), f"{given.get(OTHERS, usual):.4g} for all others"])
    return "that is their own" if isinstance(given, tuple) else f"{given:.4g}"
