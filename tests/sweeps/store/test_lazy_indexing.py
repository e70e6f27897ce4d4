import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from whalepower.sweeps.store.lazy_indexing import lazy_variable

WHOLE = np.arange(3 * 7 * 5.0).reshape(3, 7, 5)


class Counting:
    shape, dtype, read = WHOLE.shape, WHOLE.dtype, 0

    def __getitem__(self, key):
        self.read += WHOLE[key].size
        return WHOLE[key].copy()


def pair():
    reader = Counting()
    dims = ("setting", "profile", "quota")
    lazy = xr.Dataset({"stored": lazy_variable(dims, reader, (1, 4, 5), {})}).stored
    return reader, lazy, xr.DataArray(WHOLE, dims=dims)


def indexers(size):
    position = st.integers(-size, size - 1) if size else st.nothing()
    return position | st.slices(size) | st.lists(position, min_size=1, max_size=4)


@given(st.data())
def test_any_chain_of_selections_reads_its_own_values_only(data):
    reader, lazy, plain = pair()
    for _ in range(3):
        key = data.draw(
            st.fixed_dictionaries({}, optional={d: indexers(n) for d, n in plain.sizes.items()})
        )
        lazy, plain = lazy.isel(key), plain.isel(key)
    assert reader.read == 0
    np.testing.assert_array_equal(lazy.values, plain.values, strict=True)
    assert reader.read == plain.size


@pytest.mark.parametrize(
    "use",
    [
        lambda array: array.isel(profile=np.arange(70) * 3 % 7),
        lambda array: array.isel(quota=np.arange(5) % 2 == 0),
        lambda array: array.isel(
            profile=xr.DataArray([0, 6], dims="k"), quota=xr.DataArray([4, 1], dims="k")
        ),
        lambda array: array.isel(setting=1).expand_dims("new").median("profile"),
        lambda array: xr.Dataset({"stored": array, "derived": 2 * array}).compute(),
        lambda array: array.isel(profile=[]),
        lambda array: array.copy(deep=True).T.isel(quota=2),
        lambda array: pickle.loads(pickle.dumps(array)).isel(quota=2),
    ],
)
def test_everything_else_is_left_to_dask(use):
    _, lazy, plain = pair()
    xr.testing.assert_equal(use(lazy), use(plain))


def test_assigned_values_survive_a_selection():
    _, lazy, _ = pair()
    lazy[0, 0, 0] = -1
    assert lazy.isel(setting=0, profile=0).values[:2].tolist() == [-1, 1]


@pytest.mark.parametrize("position", [7, -8, [0, 7], [-8]])
def test_a_position_out_of_range_is_refused(position):
    with pytest.raises(IndexError):
        pair()[1].isel(profile=position)


def test_a_loaded_result_pickles_as_plain_xarray():
    assert b"whalepower" not in pickle.dumps(pair()[1].isel(setting=0).load())
