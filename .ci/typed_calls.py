"""Calls for mypy to judge against an installed copy. They are never run.

Each `type: ignore` names the error that its line must give, since mypy reports an unused one.
"""

from typing import assert_type

import xarray as xr

import whalepower as wp

game = assert_type(wp.banzhaf([1, 2], 0.5, approval=0.1), xr.Dataset)
assert_type(wp.power([1, 2], wp.Rule(0.5, cap=0.6), wp.Model(turnout=0.5)), xr.Dataset)
wp.Rule(0.5, no_such_option=1)  # type: ignore[call-arg]
wp.Model(no_such_option=1)  # type: ignore[call-arg]
wp.banzhaf([1, 2], 0.5, approval="half")  # type: ignore[arg-type]
wp.no_such_name([1, 2], 0.5)  # type: ignore[attr-defined]

assert_type(wp.sweep("spec.toml", "store.zarr", workers=2), xr.Dataset)
wp.sweep("spec.toml", "store.zarr", no_such_option=1)  # type: ignore[call-arg]

wp.plot.ratio(game, quota=0.5)
wp.plot.ratio(game, no_such_option=1)  # type: ignore[call-arg]
wp.plot.no_such_name(game)  # type: ignore[attr-defined]
