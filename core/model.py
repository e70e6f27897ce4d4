"""The model of the voters: how likely each is to turn out, to abstain and to say Yes."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.parameters import OF_MODEL
from whalepower.core.tree import Tree
from whalepower.errors import InputError
from whalepower.kernels.games.model import SHAPLEY_SHUBIK

# The key of a dict that stands for every voter whom it does not name.
OTHERS = "*"
# What a model says of the voters, with the default of each.
VALUES: dict[str, Any] = {name: each.default for name, each in OF_MODEL.items()} | {"slopes": 0}
NAMED_MODELS: dict[str, dict[str, Any]] = {
    "banzhaf": {},
    "shapley-shubik": {"approval": SHAPLEY_SHUBIK.yes, "correlation": SHAPLEY_SHUBIK.correlation},
}
# Floats cannot resolve the Beta distribution of a smaller correlation. It is taken as 0, which it
# is to rounding while a Yes and a No each have at least the least chance.
_LEAST_CORRELATION = 1e-24
_LEAST_CHANCE = 1e-9
# At this slope a voter follows a factor all but blindly.
_MOST_SLOPE = 100
# A sentence lists the chances of at most so many voters.
_MOST_NAMED = 12
_ASSUMED_BY = {
    "Banzhaf": "voters toss coins",
    "Shapley-Shubik": "any level of support is equally likely",
}
# How a figure words each value: if all voters share it, its scale there, and if they do not.
_IN_A_FIGURE = {
    "approval": ("each voter says Yes with chance {}", 1, "voters have their own chances of a Yes"),
    "correlation": ("correlation {}", 1, ""),
    "slopes": ("", 1, "votes follow hidden factors"),
    "abstention": ("{}% abstain", 100, "abstention differs by voter"),
    "turnout": ("{}% turn out", 100, "turnout differs by voter"),
}


@dataclass(frozen=True)
class Model:
    """How the voters are taken to vote. The default is Banzhaf's: each of them tosses a coin.

    `approval`, `abstention` and `turnout` may each be one number, a list in the voters' order, or
    a dict by name or by body, in which ``"*"`` stands for all others. A voter's own chance may be
    0 or 1. An owner votes as their largest wallet does.

    Parameters
    ----------
    approval
        The chance that a voter who takes a side says Yes.
    correlation : float
        Between any two votes, from 0 up to but not 1. Above 0, each proposal has an approval of
        its own, drawn from a Beta distribution with mean ``approval``. At 1/3 and an approval of
        0.5, power is the Shapley-Shubik index. `fit_approval` finds both. Where approvals differ,
        it is the correlation between any two voters who have the same one.
    abstention
        The chance that a voter who turns out abstains, and so counts on neither side.
    turnout
        The chance that a voter turns out. The rule says how one who stays away counts. Under a
        plain quota, that is as a No.
    slopes
        For each voter, how strongly they follow each hidden factor of a proposal, in a probit
        model. The first slope adds to what the correlation gives. `fit_voters` finds them.
    fitted_to : dict, optional
        What `fit_voters` records of the ballots. Such a model may name voters who have left, and
        under a plain quota it leaves the absent out, as a count of real ballots does.

    Examples
    --------
    >>> Model(correlation=0.2, turnout={"pools": 0.6}).turnout
    {'pools': 0.6}
    """

    approval: Any = 0.5
    correlation: float = 0
    abstention: Any = 0
    turnout: Any = 1
    slopes: Any = 0
    fitted_to: Mapping[str, Any] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in VALUES:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        if 0 < self.correlation < _LEAST_CORRELATION:
            if (
                isinstance(self.approval, float)
                and min(self.approval, 1 - self.approval) < _LEAST_CHANCE
            ):
                raise InputError(
                    f"at approval {self.approval!r}, a correlation of {self.correlation!r} is too "
                    f"small to compute with: give 0, or at least {_LEAST_CORRELATION:g}"
                )
            object.__setattr__(self, "correlation", 0.0)

    @classmethod
    def of(cls, model: Any, tree: Tree | None = None, /, **changes: Any) -> "Model":
        """From a model, a model's name or file, or a fit, with some of its parameters changed.

        A fit to ballots has the absent abstain, unless a rule's `tree` says how they count.
        """
        if isinstance(model, Model):
            return Model(**model.arguments | changes) if changes else model
        if hasattr(model, "approval") and hasattr(model, "correlation"):
            fitted = {name: getattr(model, name) for name in OF_MODEL if hasattr(model, name)}
            if hasattr(model, "ballots_cast") and tree and not tree.leaves_absent_open:
                sides = (1 - model.abstention) / model.ballots_cast
                fitted |= {"turnout": model.ballots_cast, "abstention": max(1 - sides, 0)}
            return cls(**fitted | changes)
        if not (isinstance(model, str) and model in NAMED_MODELS):
            if isinstance(model, str | os.PathLike) and Path(model).suffix:
                return cls.of(_read(Path(model)), **changes)
            raise InputError(
                f"unknown model {model!r:.60}. Give one of {', '.join(NAMED_MODELS)}, or the file "
                "that `whalepower fit` writes"
            )
        for name, value in NAMED_MODELS[model].items():
            if not np.array_equal(changes.get(name, value), value):
                raise InputError(
                    f"the model {model} has its own {name}: leave out the {name}, or the model"
                )
        return cls(**NAMED_MODELS[model] | changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. Commands, specs and `power` take that file as a model."""
        from whalepower.core.model_files import write_model

        write_model(Path(path), self.arguments)

    @property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in VALUES}

    @property
    def arguments(self) -> dict[str, Any]:
        return self.values | {"fitted_to": self.fitted_to}

    def by_wallet(self, wallets: Electorate) -> dict[str, Any]:
        """Each of the `VALUES`: its one number, or else an array over the wallets and seats."""
        found = {name: self._by_wallet(name, wallets) for name in VALUES}
        if self.fitted_to and isinstance(self.turnout, Mapping):
            is_known = _keys_of(self.turnout, wallets, "turnout", is_fit=True) < len(self.turnout)
            if not is_known.any():
                raise InputError(
                    f"the model is fitted to voters such as {next(iter(self.turnout))!r}, and the "
                    "stakes name none of them: give a dict or a table of holders with those names"
                )
            # No ballot tells of a body in which nobody is known, so its members all take a side.
            bodies = wallets.marks("bodies")
            is_untold = ~np.isin(bodies, list(set(bodies[is_known])))
            for name in "turnout", "abstention":
                found[name] = np.where(is_untold, VALUES[name], found[name])
        return found

    def _by_wallet(self, name: str, wallets: Electorate) -> Any:
        given, size = getattr(self, name), wallets.stakes.shape[-1]
        if isinstance(given, Mapping):
            values = np.array(list(given.values()))
            others = np.full((1, *values.shape[1:]), given.get(OTHERS, VALUES[name]))
            places = _keys_of(given, wallets, name, is_fit=bool(self.fitted_to))
            return np.concatenate([values, others])[places]
        if not isinstance(given, tuple):
            return given
        listed = size - sum(wallets.seats.values()) - int(wallets.marks("are_unlisted").sum())
        if len(given) not in (listed, size):
            raise InputError(
                f"the model's {name} has {len(given):,} values, and there are {listed:,} voters: "
                "give one number, or one for each voter in their order"
            )
        values = np.full((size, *np.shape(given[0])), VALUES[name], float)
        is_given = ~wallets.marks("are_unlisted") | (len(given) == size)
        values[np.flatnonzero(is_given)[: len(given)]] = given
        return values

    def in_words(self, tree: Tree | None = None) -> list[str]:
        """All that the model assumes, in sentences. A rule's `tree` says how the absent count."""
        says_no = not tree or (
            tree.absent_says_no and not (self.fitted_to and tree.leaves_absent_open)
        )
        absent = f"one who stays away {'is a No' if says_no else 'casts no ballot'}"
        if self.fitted_to and all(
            isinstance(each, Mapping) for each in (self.approval, self.abstention, self.turnout)
        ):
            return [
                f"each voter turns out, abstains and says Yes as they did on "
                f"{self.fitted_to['proposals']:,} real proposals, of which the latest count most",
                f"proposals differ in appeal, with a typical correlation of {self.correlation:.2g}",
                f"a holder with no ballot has a turnout of {self.turnout.get(OTHERS, 1):.2g}",
                absent,
            ]
        approval, abstention = _chances(self.approval, 0.5), _chances(self.abstention, 0)
        votes = f"each voter says Yes with the chance {approval}, independently"
        if self.correlation:
            votes = f"the mean approval is {approval}, and the correlation {self.correlation:.4g}"
        if [self.approval, self.correlation] == [*NAMED_MODELS["shapley-shubik"].values()]:
            votes += ": every level of support is equally likely, as for the Shapley-Shubik index"
        if self.slopes:
            votes = (
                f"the mean approval is {approval}, and votes follow hidden factors by their slopes"
            )
        abstaining = (
            f"a voter who turns out abstains with the chance {abstention}, and counts on neither "
            "side"
        )
        staying = f"a voter turns out with the chance {_chances(self.turnout, 1)}, and {absent}"
        return [
            votes,
            abstaining if self.abstention else "nobody chooses to abstain",
            "everyone turns out" if self.turnout == 1 else staying,
        ]


def index_name(values: Mapping[str, Any]) -> str:
    """The classical index that a model's approval and correlation give, if they give one."""
    for name, own in NAMED_MODELS.items():
        keys = "approval", "correlation", "slopes"
        if all(np.array_equal(values.get(key, VALUES[key]), (VALUES | own)[key]) for key in keys):
            return name.title()
    return ""


def name_model(values: Mapping[str, Any]) -> str:
    """A model's `arguments` in a few words, for a figure. `Model.in_words` says it in full.

    An array stands for the values of several models, and gives their range.

    >>> name_model({"approval": 0.1, "correlation": 0.06, "abstention": 0.3})
    'Each voter says Yes with chance 0.1, correlation 0.06, 30% abstain'
    """
    values = VALUES | dict(values)
    index, fit = index_name(values), values.get("fitted_to")
    said = [f"{index}: {_ASSUMED_BY[index]}"] if index else []
    for name, (pattern, scale, if_own) in _IN_A_FIGURE.items():
        value, is_usual = values[name], np.array_equal(values[name], VALUES[name])
        if (index and name in ("approval", "correlation")) or (is_usual and name != "approval"):
            continue
        if isinstance(value, Mapping | tuple) or name == "slopes":
            said.append("" if fit else if_own)
        else:
            ends = dict.fromkeys(_digits(end(value), scale) for end in (np.nanmin, np.nanmax))
            said.append(pattern.format(" to ".join(ends)))
    fitted = f"a model fitted to {fit['ballots']:,} ballots" if fit else ""
    words = ", ".join(filter(None, [fitted, *said]))
    return words[0].upper() + words[1:]


def _digits(value: float, scale: int) -> str:
    """Three digits, or more where those would round a chance up to certainty."""
    return f"{scale * value:.{3 if value < 0.999 else 10}g}"


def _read(path: Path) -> Model:
    from whalepower.core.model_files import read_model

    arguments = read_model(path)
    try:
        return Model(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def of_voters(values: dict[str, Any], places: np.ndarray) -> dict[str, Any]:
    """A model's values for the voters at these places."""
    return {name: each[places] if np.ndim(each) else each for name, each in values.items()}


def as_one_if_alike(name: str, values: Any) -> Any:
    """One number, if every voter has it. A vote that is certain stays each voter's own."""
    first = np.ravel(values)[0].item()
    if name == "slopes":
        return values if np.any(values) else 0.0
    if np.all(values == first) and OF_MODEL[name].contains(first):
        return first
    return values


def _checked(name: str, given: Any) -> Any:
    """One float, a tuple of them, or a dict. In place of a float, slopes may have a tuple."""
    if hasattr(given, "iloc") and given.index.to_list() != list(range(len(given))):
        given = given.to_dict()
    is_one = isinstance(given, str) or not np.iterable(given)
    if name == "slopes" and is_one:
        return _own_values(name, [given], [OTHERS])[0]
    if is_one or name == "correlation":
        return OF_MODEL[name].checked(given)
    if isinstance(given, Mapping):
        return dict(zip(given, _own_values(name, list(given.values()), list(given)), strict=True))
    return tuple(_own_values(name, given, range(len(given))))


def _own_values(name: str, given: Any, voters: Any) -> list[Any]:
    if name == "slopes":
        with suppress(TypeError, ValueError):
            slopes = np.array(given, float)
            if slopes.ndim < 3 and (abs(slopes) <= _MOST_SLOPE).all():
                return list(map(tuple, slopes.tolist())) if slopes.ndim > 1 else slopes.tolist()
        raise InputError(
            f"slopes must be numbers between -{_MOST_SLOPE} and {_MOST_SLOPE}, and as many for "
            "each voter as there are factors"
        )
    values = given if isinstance(given, list | tuple) else np.asarray(given)
    if isinstance(values, np.ndarray) and values.dtype == np.float64:
        values = values.tolist()
    chance = OF_MODEL[name].of_one_voter

    def checked(voter: Any, value: Any) -> float:
        try:
            return chance.checked(value)
        except InputError as error:
            raise InputError(
                f"for {'all others' if voter == OTHERS else repr(voter)}, {error}"
            ) from None

    pairs = zip(voters, values, strict=True)
    return [
        each if type(each) is float and 0 <= each <= 1 else checked(at, each) for at, each in pairs
    ]


def _keys_of(
    given: Mapping[Any, Any], wallets: Electorate, name: str, *, is_fit: bool
) -> np.ndarray:
    """The place of each wallet's key: its name, or else its owner's, or else its body.

    It is one past the last if there is none. A fit's names are text, in which case does not matter
    unless it tells two voters apart.
    """
    names = wallets.names or range(wallets.stakes.shape[-1])
    owners = [wallets.owners.get(each, each) for each in names] if wallets.owners else names
    bodies, places = wallets.marks("bodies").tolist(), dict(zip(given, count()))
    folded = {str(key).casefold(): at for key, at in places.items() if key != OTHERS}
    rows = zip(names, owners, bodies, strict=True)
    if is_fit:
        return np.array(
            [
                places.get(
                    str(wallet), folded.get(str(wallet).casefold(), places.get(owner, len(given)))
                )
                for wallet, owner, _ in rows
            ]
        )
    known_bodies, known = (
        [body for body in dict.fromkeys(bodies) if body],
        {*names, *owners, OTHERS},
    )
    for key in given:
        if key not in known and str(key).casefold() not in known_bodies:
            remedy = (
                f"its bodies are {', '.join(known_bodies)}" if known_bodies else "give one number"
            )
            if wallets.names and not known_bodies:
                remedy = f"write it as the stakes do, which have names such as {names[0]!r}"
            raise InputError(
                f"{name} names {key!r}, which is no voter, and no body of this rule: {remedy}"
            )
    return np.array(
        [
            places.get(wallet, places.get(owner, folded.get(body, len(given))))
            for wallet, owner, body in rows
        ]
    )


def _chances(given: Any, usual: float) -> str:
    if isinstance(given, Mapping) and len(given) <= _MOST_NAMED:
        named = [f"{value:.4g} for {key}" for key, value in given.items() if key != OTHERS]
        return " and ".join([", ".join(named), f"{given.get(OTHERS, usual):.4g} for all others"])
    return f"{given:.4g}" if isinstance(given, float) else "that is their own"
