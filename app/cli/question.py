"""From a command's flags to the rule and the model that they ask about."""

from typing import Any

from whalepower.core.model import OTHERS, Model
from whalepower.core.parameters import OF_MODEL, OF_RULE, Parameter
from whalepower.core.rule import Rule
from whalepower.typed_numbers import as_number


def take(flags: dict[str, Any], parameters: dict[str, Parameter]) -> dict[str, Any]:
    """Remove these parameters from the flags, and return the values of those that were given."""
    texts = {name: flags.pop(name, None) for name in parameters}
    return {
        name: _value(parameters[name], text) for name, text in texts.items() if text is not None
    }


def take_rule(
    flags: dict[str, Any], name: str | None, quotas: list[str] | None, strict: bool
) -> Rule:
    """Its levels of stake are still in whole coins. Without a name, there must be quotas."""
    given = [as_number("quota", each) for each in quotas] if quotas else None
    return Rule(name or given, quota=given, strict=strict, **take(flags, OF_RULE))


def take_model(flags: dict[str, Any], name: str | None, otherwise: Model) -> Model:
    return Model.of(name or otherwise, **take(flags, OF_MODEL))


def _value(parameter: Parameter, text: str | list[str]) -> Any:
    """A chance without a name is that of all others."""
    if isinstance(text, str):
        return parameter.read(text)
    pairs = (each.rpartition("=") for each in text)
    values = {name.strip() or OTHERS: number for name, _, number in pairs}
    if list(values) == [OTHERS]:
        return parameter.read(values[OTHERS])
    return {name: parameter.of_one_voter.read(number) for name, number in values.items()}
