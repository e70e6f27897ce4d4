"""Puts sweeps through every fault at random moments: `python tests/sweeps/soak.py`.

Each trial must end in a store equal to a clean run's. The seed fixes the specs, the order and the
choices of each fault, though not the operating system's timing.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)

from stores import assert_same, fill
from sweep_faults import FAULTS, Trial, slow_spec

from whalepower.sweeps.run.cluster import local_client


def soak(seed, rounds, faults, folder):
    with local_client(2) as client:
        for number in range(rounds):
            random = Random(f"{seed} {number}")
            spec = slow_spec(seed=random.getrandbits(32), count=random.randint(24, 40))
            spec["keep"] = random.choice(["ratio", "summary"])
            clean = fill(spec, folder / f"{number}-clean")
            for fault in random.sample(faults, len(faults)):
                trial = Trial(folder / f"{number}-{fault.__name__}", spec, client, random)
                trial.folder.mkdir()
                print(f"seed {seed}, round {number}: {fault.__name__}", end="", flush=True)
                started = time.monotonic()
                fault(trial)
                assert_same(trial.store, clean)
                print(f": equal to a clean run ({time.monotonic() - started:.0f} s)")


if __name__ == "__main__":
    by_name = {fault.__name__: fault for fault in FAULTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    chosen = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="whalepower-soak-"))
    print(f"A failed trial's store stays in {scratch}")
    soak(chosen.seed, chosen.rounds, [by_name[name] for name in chosen.only], scratch)
    shutil.rmtree(scratch)
