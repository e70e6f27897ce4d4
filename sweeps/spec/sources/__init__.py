"""Where profiles come from: the `[profiles]` table of a spec."""

from typing import Annotated

from pydantic import Field

from whalepower.sweeps.spec.sources.base import Source
from whalepower.sweeps.spec.sources.file import FileSource
from whalepower.sweeps.spec.sources.fund import FundSource
from whalepower.sweeps.spec.sources.gamma import GammaSource

SOURCES: dict[str, type[Source]] = {"gamma": GammaSource, "fund": FundSource, "file": FileSource}

AnySource = Annotated[GammaSource | FundSource | FileSource, Field(discriminator="source")]
