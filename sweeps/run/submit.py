"""`sweep` and `submit`: a run in a thread of its own, and the handle on it."""

import atexit
import math
import threading
import time
import warnings
from typing import TYPE_CHECKING, Any

from whalepower.errors import SweepError, WhalepowerWarning
from whalepower.kernels.solver.progress import progress_bar
from whalepower.sweeps.run.runner import Runner
from whalepower.sweeps.spec.model import SpecLike, as_spec
from whalepower.sweeps.store.status import Status
from whalepower.sweeps.store.storage import StoreLike, as_storage

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

# How often progress is read.
POLL_SECONDS = 0.1
# A run stops within seconds, unless its store does not answer.
CANCEL_SECONDS = 30.0


class Sweep:
    """A sweep that runs in the background. `submit` returns one."""

    def __init__(self, run: Runner) -> None:
        self._run = run
        self._error: Exception | None = None
        self._ended = threading.Event()
        atexit.register(self.cancel)
        threading.Thread(target=self._execute, name="whalepower-sweep", daemon=True).start()

    def progress(self) -> Status:
        """The jobs that are done, pending and failed."""
        return self._run.status

    def done(self) -> bool:
        """Whether the sweep has ended: finished, failed or cancelled."""
        return self._ended.is_set()

    def partial(self) -> "xr.Dataset":
        """The store as it stands, with NaN for the jobs that are unfinished."""
        from whalepower.sweeps.store.dataset import open_storage

        return open_storage(self._run.storage)

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> "xr.Dataset":
        """The finished store.

        Raises `TimeoutError` after `timeout` seconds, while the sweep goes on, and `SweepError`
        if it ended with jobs undone.
        """
        self._finish(timeout=timeout, progress=progress)
        return self.partial()

    def cancel(self) -> None:
        """Stop, and keep what is done. Submitting the spec again resumes."""
        self._run.waiter.stop.set()
        atexit.unregister(self.cancel)
        if not self._ended.wait(CANCEL_SECONDS):
            warnings.warn(
                f"{self._run.storage.name} has not answered for {CANCEL_SECONDS:.0f} s; the sweep "
                "stops when it does, or when this process ends",
                WhalepowerWarning,
                stacklevel=2,
            )

    def __repr__(self) -> str:
        state = "running"
        if self.done():
            state = "stopped" if self._error or self._unfinished() else "finished"
        cause = f" ({self._error})" if self._error else ""
        return f"<Sweep into {self._run.storage.name}, {state}{cause}: {self.progress()}>"

    def _execute(self) -> None:
        try:
            self._run.execute()
        except Exception as error:
            self._error = error
        finally:
            atexit.unregister(self.cancel)
            self._ended.set()

    def _unfinished(self) -> int:
        state = self.progress()
        return state.jobs_total - state.jobs_done + state.jobs_to_refine

    def _finish(self, *, timeout: float | None, progress: bool) -> None:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        total, left = self.progress().jobs_total, self._unfinished()
        with progress_bar(total, total - left, shown=progress and left > 0) as bar:
            while not self._ended.wait(POLL_SECONDS):
                bar.update(total - self._unfinished() - bar.n)
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"the sweep is still running: {self.progress()}")
            bar.update(total - self._unfinished() - bar.n)
        name, state = self._run.storage.name, self.progress()
        if self._error:
            raise self._error
        if self._unfinished():
            remedy = "Mend the cause and run" if state.errors else "It was cancelled; run"
            raise SweepError(f"{name}: {state}\n{remedy} the sweep again to do what is missing.")


def run_to_end(run: Runner, *, progress: bool) -> Sweep:
    """Wait for a run. Whatever interrupts the wait also stops the run."""
    handle = Sweep(run)
    try:
        handle._finish(timeout=None, progress=progress)
    finally:
        handle.cancel()
    return handle


def sweep(
    spec: SpecLike,
    store: StoreLike,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    progress: bool = True,
    storage_options: dict[str, Any] | None = None,
    worker_timeout: float | None = None,
) -> "xr.Dataset":
    """Compute the jobs of a spec that a store lacks, and open the store.

    If the spec adds or lowers `tolerance`, the stored jobs that miss it are computed again.

    Parameters
    ----------
    spec
        The path of a TOML spec, a dict of the same keys, or a `Spec`.
    store
        A path or an fsspec URL: new, empty, or holding this spec or a part of it.
    client
        The cluster to use. Without one, a LocalCluster runs for the length of the call, unless
        the sweep is so small that this process computes it sooner.
    workers
        The most processes that the LocalCluster starts. The default is one for each core.
    progress
        Whether to show a bar on stderr.
    storage_options
        Passed to fsspec, for a URL, on the client and the workers.
    worker_timeout
        How many seconds to wait while the cluster of `client` has no worker. The default is a day.

    Raises
    ------
    InputError
        The spec is wrong, the store holds something else or is in use, or a worker cannot
        take part.
    SweepError
        Blocks failed, the cluster was lost, or another sweep took the store over. Calling again
        does only what is missing.

    Examples
    --------
    >>> wp.sweep("examples/paper.toml", "paper.zarr").sizes["quota"]  # doctest: +SKIP
    101
    """
    spec, storage = as_spec(spec), as_storage(store, storage_options)
    run = Runner(spec, storage, client=client, workers=workers, worker_timeout=worker_timeout)
    try:
        return run_to_end(run, progress=progress).partial()
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"{run.storage.name}: {run.status}. Run the sweep again to resume.")
        raise


def submit(
    spec: SpecLike,
    store: StoreLike,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    storage_options: dict[str, Any] | None = None,
    worker_timeout: float | None = None,
) -> Sweep:
    """Start a sweep, and return once its store can be opened. It takes the arguments of `sweep`.

    This process feeds the cluster, so the sweep stops when the process ends.

    Returns
    -------
    Sweep
        With `progress()`, `partial()`, `wait()`, `cancel()` and `done()`.
    """
    spec, storage = as_spec(spec), as_storage(store, storage_options)
    run = Runner(spec, storage, client=client, workers=workers, worker_timeout=worker_timeout)
    try:
        run.commit()
    except BaseException:
        run.unlock()
        raise
    return Sweep(run)
