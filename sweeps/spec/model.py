"""The spec of a sweep, and reading one from TOML or a dict."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from whalepower.core.model import NAMED_MODELS, VALUES, Model
from whalepower.core.model_files import FitRecord
from whalepower.core.parameters import PARAMETERS
from whalepower.core.rule import Rule, as_rule
from whalepower.core.rule_files import NAMED_RULES
from whalepower.core.toml_files import Number, Whole, read_toml, refuse_newer
from whalepower.errors import InputError
from whalepower.kernels.games.options import DEFAULT_SAMPLES, Options
from whalepower.sweeps.spec.fields import Quotas, absolute
from whalepower.sweeps.spec.messages import explain
from whalepower.sweeps.spec.rules import OWN_FUND, ParameterKeys, Rules, rule_keys
from whalepower.sweeps.spec.sources import AnySource
from whalepower.sweeps.spec.sources.fund import FundFit
from whalepower.typed_numbers import number_in

SPEC_VERSION = 1
_PATH_KEYS = ("data", "path", "owners", "rule")


class Spec(ParameterKeys):
    """What a sweep computes. It takes the keys of a spec file as keywords.

    Examples
    --------
    >>> gamma = {"source": "gamma", "alpha": [1, 5], "n": 30, "count": 100}
    >>> Spec(seed=1, quotas={"start": 0, "stop": 1, "num": 5}, profiles=gamma).quotas
    (0.0, 0.25, 0.5, 0.75, 1.0)
    """

    version: Literal[1] = 1
    seed: Annotated[Whole, Field(ge=0)] = 0
    quotas: Quotas | None = None
    rule: str | None = None
    method: str = "auto"
    strict: bool = False
    tolerance: Number | None = None
    samples: Whole = DEFAULT_SAMPLES
    keep: Literal["ratio", "summary"] = "ratio"
    slopes: Any = None
    fitted_to: FitRecord | None = None
    profiles: AnySource

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(f"spec: {explain(error, Spec)}") from None

    # Or pydantic would validate a file through `__init__`, and lose the file's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, keys: Any) -> Any:
        return refuse_newer(keys, SPEC_VERSION)

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, keys: Any, info: ValidationInfo) -> Any:
        """A `Rule`, a quota as the rule, and a model or its name or file stand for other keys."""
        if not isinstance(keys, dict):
            return keys
        keys, rule = dict(keys), keys.get("rule")
        if isinstance(rule, Rule | list) or number_in(str(rule)) is not None:
            keys = _keys_of(as_rule(keys.pop("rule"))) | keys
        if (named := keys.pop("model", None)) is not None:
            own = {key: keys[key] for key in NAMED_MODELS.get(str(named), ()) if key in keys}
            is_file = isinstance(named, str | os.PathLike) and Path(named).suffix
            model = Model.of(absolute(named, info) if is_file else named, **own)
            if any(isinstance(value, tuple) for value in model.values.values()):
                raise ValueError(
                    "a store sorts its voters, so give a model's chances by name or by body"
                )
            values = {key: each for key, each in model.values.items() if each != VALUES[key]}
            keys = values | {"fitted_to": model.fitted_to} | keys
        return keys

    @field_validator("rule", mode="before")
    @classmethod
    def _find_rule(cls, rule: Any, info: ValidationInfo) -> Any:
        """A rule file's path is relative to the spec. Anything else is left for `Rule` to judge."""
        path = absolute(rule, info)
        is_file = isinstance(path, str) and (Path(path).suffix or Path(path).exists())
        return path if is_file and rule not in NAMED_RULES else rule

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.quotas is None and self.rule is None:
            raise ValueError("`quotas` is missing; add it, or a `rule`")
        for key, given in rule_keys(self).items():
            if isinstance(given, dict):
                Model.of("banzhaf", **{key: given})
            if given == OWN_FUND and self.profiles.source != "fund":
                raise ValueError(
                    f'`{key} = "{OWN_FUND}"` needs profiles with source = "fund"; to take it from '
                    'one fund, write { data = "data", fund = 7 }'
                )
            for value in given if isinstance(given, tuple) else ():
                if not isinstance(value, FundFit):
                    PARAMETERS[key].checked(value)
        Model(slopes=self.slopes or 0)
        if self.fitted_to and self.fitted_to.factors and self.profiles.source != "file":
            raise ValueError(
                'a fit knows its voters by name, so it needs profiles with source = "file"'
            )
        self.options()
        return self

    def options(self) -> Options:
        """How to compute, which is the same for every job."""
        return Options(self.method, tolerance=self.tolerance, samples=self.samples)


def _keys_of(rule: Rule) -> dict[str, Any]:
    if not rule.tree.name and rule.quotas is None:
        raise ValueError("a sweep takes a rule's name or its file: write these thresholds as one")
    return {
        "rule": rule.tree.name or None,
        "quotas": rule.quotas,
        "strict": rule.strict,
    } | rule.given


def for_the_record(spec: Spec, rules: Rules, quotas: list[float]) -> dict[str, Any]:
    """The spec as a store records it: with the rule's thresholds, and no stakes and no folders."""
    left_out: dict[str, Any] = {
        key: True
        for key in (*PARAMETERS, "slopes", "fitted_to", "rule")
        if getattr(spec, key) is None or key in rules.by_body
    }
    record = spec.model_dump(mode="json", exclude=left_out | {"profiles": {"stakes"}})
    record = _without_folders(record) | {"quotas": quotas}
    if spec.rule:
        record["thresholds"] = rules.base.tree.root.as_keys() | {"seats": rules.base.tree.seats}
    if rules.by_body:
        # Through JSON, they compare equal to what a store gives back.
        record["fit" if spec.fitted_to else "by_body"] = json.loads(json.dumps(rules.by_body))
    if rules.quorum_is_share:
        record["quorum_is_share"] = True
    return record


def _without_folders(keys: Any) -> Any:
    """Stores get published, so of each path in a spec they keep only the last name."""
    if isinstance(keys, list):
        return list(map(_without_folders, keys))
    if not isinstance(keys, dict):
        return keys
    return {
        key: Path(each).name if key in _PATH_KEYS and each else _without_folders(each)
        for key, each in keys.items()
    }


SpecLike = Spec | Mapping[str, Any] | str | os.PathLike[str]


def as_spec(spec: SpecLike) -> Spec:
    """Check a spec. A file's paths are relative to it, and a dict's to the working folder."""
    if isinstance(spec, Spec):
        return spec
    if isinstance(spec, Mapping):
        return _validate(dict(spec), "spec", Path.cwd())
    if isinstance(spec, str | os.PathLike):
        path = Path(spec).expanduser()
        return _validate(read_toml(path, "spec"), str(path), path.absolute().parent)
    raise InputError(f"a spec is a path, a dict or a Spec, not {type(spec).__name__}")


def _validate(keys: dict[str, Any], place: str, folder: Path) -> Spec:
    try:
        return Spec.model_validate(keys, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{place}: {explain(error, Spec)}") from None
