"""What a plot shows of a partial list. The crowd that stands for the unlisted is no holder."""

import numpy as np
import xarray as xr


def left_out(part: xr.Dataset) -> xr.Dataset:
    """The listed holders alone. The crowd becomes NaN, as a voter is who is not there."""
    if "is_unlisted" not in part.coords:
        return part
    is_listed = ~part["is_unlisted"].astype(bool)
    own = [name for name, values in part.items() if "voter" in values.dims]
    listed = part.assign({name: part[name].where(is_listed) for name in own})
    # In a store a voter's place is their rank, but here that would count the crowd too.
    listed.attrs.pop("format_version", None)
    return listed


def share(part: xr.Dataset) -> np.ndarray:
    """The share of stake that is not listed, in each electorate of a part."""
    if "is_unlisted" not in part.coords or "share" not in part or "voter" not in part.dims:
        return np.zeros(1)
    crowd = part["share"].where(part["is_unlisted"].astype(bool)).sum("voter")
    return crowd.where(part["share"].notnull().any("voter")).values.ravel()


def is_partial(part: xr.Dataset) -> bool:
    return bool((share(part) > 0).any())


def note(part: xr.Dataset) -> str:
    """For a plot that has `left_out` the unlisted."""
    words = in_words(share(part))
    inputs = part.attrs.get("inputs", {}).values()
    if "is_unlisted" not in part.coords and any("unlisted" in each for each in inputs):
        words = "the list is partial"  # A store of summaries does not keep the share.
    return words and f"listed holders only: {words}"


def most_listed(part: xr.Dataset) -> int:
    """The most listed holders that one electorate of a part can have."""
    crowd = (
        part["is_unlisted"].astype(bool).sum("voter").min() if "is_unlisted" in part.coords else 0
    )
    return part.sizes.get("voter", 1) - int(crowd)


def in_words(shares: np.ndarray, of: str = "stake") -> str:
    """Such as "16% to 17% of the stake is unlisted". It is empty for a whole list."""
    if not (shares > 0).any():
        return ""
    ends = dict.fromkeys(f"{100 * end(shares):.3g}%" for end in (np.nanmin, np.nanmax))
    return f"{' to '.join(ends)} of the {of} is unlisted"
