"""The document that `power --json` prints."""

import math
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.concentration import THRESHOLDS, concentration
from whalepower.catalyst_etl import Reading


def as_document(reading: Reading, stakes: np.ndarray, result: xr.Dataset) -> dict[str, Any]:
    """Each list has the voters in the file's order. A value that is not finite becomes null."""
    by_voter = [name for name in ("share", "wallets") if name in result]
    names = [name for name in result.data_vars if name not in (*by_voter, "method")]
    jobs = []
    for place in range(result.sizes["quota"]):
        job = result.isel(quota=place)
        jobs.append(
            {"quota": job.quota.item(), "method": job.method.item()} | json_values(job[names])
        )
        if "ratio" in job:
            jobs[-1]["concentration"] = json_values(concentration(job).sel(of="power"))
    return {
        "tolerance": result.attrs.get("tolerance"),
        "tolerance_missed": result.attrs.get("tolerance_missed", 0),
        **as_read(reading),
        "voter": result["name"].values.tolist(),
        "stake": stakes.tolist(),
        **json_values(result[by_voter]),
        "thresholds": THRESHOLDS,
        "concentration": json_values(concentration(stakes)),
        "results": jobs,
    }


def as_read(reading: Reading) -> dict[str, Any]:
    """How a file was read."""
    set_aside = reading.set_aside.select("row", "item", "reason").to_dicts()
    return {"read": reading.description, "notes": reading.notes, "set_aside": set_aside}


def json_values(dataset: xr.Dataset) -> dict[str, Any]:
    lists = {
        str(name): [
            value if math.isfinite(value) else None for value in array.values.ravel().tolist()
        ]
        for name, array in dataset.items()
    }
    return {name: values if dataset[name].ndim else values[0] for name, values in lists.items()}
