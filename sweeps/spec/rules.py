"""The axes of the voting rule and of the voters' model, whose values may be fitted to a fund."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Tag,
    WrapSerializer,
    WrapValidator,
    create_model,
)

from whalepower.core.model import OTHERS, Model
from whalepower.core.parameters import ALWAYS_LABELLED, OF_MODEL, OF_RULE, PARAMETERS, Parameter
from whalepower.core.rule import Rule
from whalepower.core.toml_files import Number, TomlTable
from whalepower.errors import InputError
from whalepower.sweeps.spec.fields import Axis
from whalepower.sweeps.spec.sources.fund import FundFit, OrFit
from whalepower.typed_numbers import as_number

# In place of an axis: each fund of the sweep takes the value that fits its own results.
OWN_FUND = "fund"
_FITTED = "approval", "correlation"


def _not_in_a_list(value: Any) -> Any:
    if isinstance(value, str) and value == OWN_FUND:
        raise ValueError(
            f'"{OWN_FUND}" cannot stand in a list; give it alone, in a store of its own'
        )
    return value


_Value = OrFit[Annotated[Number, BeforeValidator(_not_in_a_list)]]
ModelAxis = Annotated[
    Annotated[Axis[_Value], Tag("axis")] | Annotated[Literal["fund"], Tag("own")],
    Discriminator(lambda value: "own" if isinstance(value, str) and value == OWN_FUND else "axis"),
]


def _one_kind(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if len({isinstance(each, str) for each in values if each}) > 1:
        raise ValueError("an axis holds either amounts or percentages; give one kind")
    return values


def _or_by_body(value: Any, as_axis: Callable[[Any], Any]) -> Any:
    """A table gives chances by body or by name, unless it names a fund to fit the chance to."""
    is_by_body = isinstance(value, dict) and (
        OTHERS in value or not value.keys() & FundFit.model_fields.keys()
    )
    return value if is_by_body else as_axis(value)


def _field(parameter: Parameter) -> tuple[Any, Any]:
    """The type and the default of a parameter's key."""
    kind: Any = ModelAxis if parameter.name in _FITTED else Axis[Number]
    if parameter.kind == "CHANCE":
        kind = Annotated[kind, WrapValidator(_or_by_body), WrapSerializer(_or_by_body)]
    if parameter.kind == "AMOUNT":
        kind = Annotated[
            Axis[Annotated[Any, BeforeValidator(parameter.checked)]], AfterValidator(_one_kind)
        ]
    if parameter.name in ALWAYS_LABELLED:
        return kind, (float(parameter.default or 0),)
    return kind | None, None


# A key for each parameter. It is None where a spec does not name it.
ParameterKeys: Any = create_model(
    "ParameterKeys",
    __base__=TomlTable,
    __module__=__name__,
    **{name: _field(each) for name, each in PARAMETERS.items()},  # type: ignore[call-overload]
)


def rule_keys(spec: Any) -> dict[str, Any]:
    return {key: getattr(spec, key) for key in PARAMETERS}


def is_quorum_a_share(spec: Any) -> bool:
    return any(isinstance(each, str) for each in spec.quorum or ())


@dataclass(frozen=True)
class Rules:
    """The axes with their fits made. `by_fund` has the values that each fund takes from itself.

    `base` is the rule before any axis has changed it. The tables in `by_body`, which give chances
    by body or by name, are no axes either. A fit's slopes and its record stand among them.
    """

    base: Rule
    quorum_is_share: bool
    by_body: dict[str, Any]
    axes: dict[str, tuple[float, ...]]
    by_fund: dict[int, dict[str, float]]
    inputs: dict[str, dict[str, Any]]

    @classmethod
    def load(cls, spec: Any) -> "Rules":
        """Read the funds that a spec names. Only the client does this."""
        base = Rule(spec.rule or spec.quotas, quota=spec.quotas, strict=spec.strict)
        rules, source = cls(base, is_quorum_a_share(spec), {}, {}, {}, {}), spec.profiles
        fits: dict[FundFit, dict[str, Any]] = {}

        def fitted(fit: FundFit, key: str) -> float:
            if fit not in fits:
                fits[fit] = fit.load_results()
            if rules.inputs.setdefault(f"the results of {fit.name}", fits[fit]) != fits[fit]:
                raise InputError(f"the spec takes {fit.name} from two data folders; name one")
            return fits[fit][key]

        for key, given in rule_keys(spec).items():
            if given == OWN_FUND:
                for fund in source.fund:
                    own = FundFit(data=source.data, fund=fund, voters=source.voters)
                    rules.by_fund.setdefault(fund, {})[key] = fitted(own, key)
            elif isinstance(given, dict):
                rules.by_body[key] = given
            elif given is not None:
                values = [
                    fitted(each, key) if isinstance(each, FundFit) else as_number(key, str(each))
                    for each in given
                ]
                if len(set(values)) < len(values):
                    raise InputError(f"`{key}` comes to {values} once fitted; list each value once")
                rules.axes[key] = tuple(values)
        rules.by_body.update(spec.model_dump(include={"slopes", "fitted_to"}, exclude_none=True))
        return rules

    def at(self, setting: Mapping[str, Any]) -> dict[str, float]:
        """The rule of a setting, which has a value for every axis."""
        own = self.by_fund[setting["fund"]] if self.by_fund else {}
        return {key: setting[key] for key in self.axes} | own

    def rule_and_model(self, values: Mapping[str, float]) -> tuple[Rule, Model]:
        """Under what `at` gives. The rule's levels of stake are still in whole coins."""
        of_rule: dict[str, Any] = {key: values[key] for key in OF_RULE if key in values}
        if self.quorum_is_share:
            of_rule["quorum"] = f"{100 * values['quorum']:.15g}%"
        of_model: dict[str, Any] = {key: values[key] for key in OF_MODEL if key in values}
        return Rule(self.base, **of_rule), Model(**of_model, **self.by_body)

    def under(self, source_setting: Mapping[str, Any]) -> Iterator[dict[str, float]]:
        """Every rule that goes with one value on each of the source's axes."""
        for values in product(*self.axes.values()):
            yield self.at({**source_setting, **dict(zip(self.axes, values, strict=True))})
