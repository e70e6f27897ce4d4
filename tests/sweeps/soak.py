"""Puts sweeps through every fault at random moments: `python tests/sweeps/soak.py`.

Each trial must end in a store equal to a clean run's. The seed fixes the specs, the order and the
choices of each fault, though not the operating system's timing.
"""

import argparse
import math
import os
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)

from hosts import can_make_hosts
from stores import assert_same, fill
from sweep_faults import FAULTS, Trial, slow_spec
from sweep_pauses import CUT_LINKS, PAUSES

from whalepower.sweeps.run.cluster import local_client


def soak(seed, trials, faults, folder):
    """Each round has a spec of its own, and meets every fault once."""
    with local_client(2) as client:
        for number in range(math.ceil(trials / len(faults))):
            random = Random(f"{seed} {number}")
            spec = slow_spec(seed=random.getrandbits(32), count=random.randint(24, 40))
            spec["keep"] = random.choice(["ratio", "summary"])
            clean = fill(spec, folder / f"{number}-clean")
            for fault in random.sample(faults, len(faults))[: trials - number * len(faults)]:
                trial = Trial(folder / f"{number}-{fault.__name__}", spec, client, random)
                trial.folder.mkdir()
                print(f"seed {seed}, round {number}: {fault.__name__}", end="", flush=True)
                started = time.monotonic()
                fault(trial)
                assert_same(trial.store, clean)
                print(f": equal to a clean run ({time.monotonic() - started:.0f} s)")
    print(f"{trials} faults of {len(faults)} kinds, and every store equal to a clean run's")


if __name__ == "__main__":
    if not can_make_hosts():
        print("Network namespaces cannot be made here, so no link is cut.")
    by_name = {fault.__name__: fault for fault in FAULTS + PAUSES + CUT_LINKS * can_make_hosts()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=66)
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    chosen = parser.parse_args()
    warnings.filterwarnings("ignore", ".* jobs are rough")
    scratch = Path(tempfile.mkdtemp(prefix="whalepower-soak-"))
    print(f"A failed trial's store stays in {scratch}")
    soak(chosen.seed, chosen.trials, [by_name[name] for name in chosen.only], scratch)
    shutil.rmtree(scratch)
