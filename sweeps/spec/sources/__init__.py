"""Where profiles come from: the `[profiles]` table of a spec."""

from typing import Annotated, get_args

from pydantic import Field

from whalepower.sweeps.spec.sources.array import ArraySource
from whalepower.sweeps.spec.sources.base import ProfileSource
from whalepower.sweeps.spec.sources.distributions import GammaSource, LognormalSource, ParetoSource
from whalepower.sweeps.spec.sources.file import FileSource
from whalepower.sweeps.spec.sources.fund import FundSource

# A new source is one module, and its class here.
_Sources = GammaSource | LognormalSource | ParetoSource | FundSource | FileSource | ArraySource

AnySource = Annotated[_Sources, Field(discriminator="source")]
SOURCES: dict[str, type[ProfileSource]] = {
    get_args(each.model_fields["source"].annotation)[0]: each for each in get_args(_Sources)
}
