"""A synthetic fund with stake and results, in a data folder."""

import random

from exports import REGISTERED, write_block, write_results

import whalepower as wp


def write_fund(folder, fund, *, results=True, seed=None):
    """Ingest a synthetic fund of 300 voters into `folder`/data, and return that path."""
    draw = random.Random(fund)
    sizes = [draw.uniform(1, 3) ** 2 for _ in range(300)]
    stakes = [int(REGISTERED * size / sum(sizes)) for size in sizes]
    files = [write_block(folder / f"synthetic{fund}_block0.bin", stakes)]
    if results:
        files.append(write_results(folder / f"synthetic{fund}.xlsx", fund, seed=seed or fund))
    wp.ingest(files, fund=fund, data=folder / "data")
    return folder / "data"
