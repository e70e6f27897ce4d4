"""Hosts a LocalCluster in a process of its own: `python -m ... WORKERS`.

It prints the scheduler's address. It ends, with its workers, when its standard input is written to
or closed, as happens when the client is killed. Workers that are spawned from here do not import
the user's script again, so that script needs no `__main__` guard.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
import threading
from typing import NoReturn


def _end_with_client(scratch: str) -> NoReturn:
    os.read(sys.stdin.fileno(), 1)
    # Every write is atomic, so a worker has nothing to finish.
    for worker in multiprocessing.active_children():
        worker.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _host(workers: int) -> None:
    scratch = tempfile.mkdtemp(prefix="whalepower-")
    watcher = threading.Thread(target=_end_with_client, args=[scratch], daemon=True)
    watcher.start()

    import dask
    from distributed import LocalCluster

    dask.config.set(
        {
            "temporary-directory": scratch,
            # These serve a dashboard, of which there is none, and take cores from the workers.
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "1s",
            "distributed.admin.system-monitor.interval": "10s",
            "distributed.admin.system-monitor.gil.enabled": False,
            # When the machine wakes from sleep, Dask would take all its workers for dead.
            "distributed.scheduler.worker-ttl": None,
            # By default glibc returns each freed array to the system, and faults it in again.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
            "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_MAX_": 0,
            "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
        }
    )
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    )
    print(cluster.scheduler_address, flush=True)
    watcher.join()


if __name__ == "__main__":
    _host(int(sys.argv[1]))
