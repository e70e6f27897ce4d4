"""Computes one block and writes it: the only code that stores results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from whalepower.errors import SweepError
from whalepower.kernels import compute_ratios
from whalepower.sweeps.run.planning import Work
from whalepower.sweeps.spec.sources.streams import profile_streams
from whalepower.sweeps.store.ledger import Done, done_key
from whalepower.sweeps.store.plan import Block, Setting
from whalepower.sweeps.store.reader import Reader
from whalepower.sweeps.store.shards import encode_shard, shards_of
from whalepower.sweeps.store.storage import Storage

MAX_STAKES_AT_ONCE = 2**23

Values = dict[str, np.ndarray]


class ClaimLostError(SweepError):
    """The client has ended, or another has taken the store over."""


def compute_profiles(work: Work, setting: Setting, profiles: range) -> Values:
    sampler, options, spec = work.sampler(setting), work.options(setting), work.spec
    stakes = sampler.stakes(spec.seed, profiles)
    ratios = compute_ratios(
        stakes,
        np.array(spec.quotas),
        options,
        seeds=profile_streams(
            spec.seed, f"coalitions {sampler.label}", profiles.start, profiles.stop
        ),
        keep_voters=spec.keep == "ratio",
    )
    values = {"weight_concentration": _concentration(stakes, options.exponent)}
    for variable in work.plan.variables:
        if variable.name not in values:
            values[variable.name] = np.asarray(getattr(ratios, variable.name), variable.dtype)
    return values


def _concentration(stakes: np.ndarray, exponent: float) -> np.ndarray:
    weights = np.where(stakes > 0, (stakes / stakes[:, :1]) ** exponent, 0.0)
    return np.square(weights).sum(axis=1) / np.square(weights.sum(axis=1))


@dataclass(frozen=True)
class BlockWriter:
    """Writes to a store for as long as its client's claim stands."""

    work: Work
    storage: Storage
    claim: str

    def complete(self, block: Block, before: Done) -> Done:
        """Add the profiles that a block lacks. Running it twice writes the same bytes twice."""
        self._check_claim()
        done = Done(len(self.work.plan.profiles(block)))
        # A task that lost its worker comes again, with the blocks that it had finished.
        if not self.storage.exists(done_key(block, done)):
            done = self._write(block, self._values(block, before.rows))
        if before.rows:
            self.storage.delete(done_key(block, before))
        return done

    def _write(self, block: Block, values: Values) -> Done:
        plan, tolerance = self.work.plan, self.work.spec.tolerance
        rows = len(plan.profiles(block))
        for variable in plan.owned(block):
            for key, region in shards_of(plan, variable, block, rows):
                shard = encode_shard(plan, variable, values[variable.name][region])
                self.storage.put(key, self._while_claimed(shard))
        # Written so that an error of NaN counts as a miss.
        missed = 0 if tolerance is None else int(np.sum(~(values["error"] <= tolerance)))
        self.storage.put(done_key(block, Done(rows, missed)), self._while_claimed([]))
        return Done(rows, missed)

    def _values(self, block: Block, stored_rows: int) -> Values:
        plan = self.work.plan
        stored = self._stored(block, stored_rows) if stored_rows else None
        missing = plan.profiles(block)[stored_rows if stored else 0 :]
        step = max(1, MAX_STAKES_AT_ONCE // plan.voters(block.setting))
        pieces = [stored] if stored else []
        for start in range(0, len(missing), step):
            pieces.append(compute_profiles(self.work, block.setting, missing[start : start + step]))
        if len(pieces) == 1:
            return pieces[0]
        names = [each.name for each in plan.owned(block)]
        return {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in names}

    def _stored(self, block: Block, rows: int) -> Values | None:
        """What the block held before more profiles were asked for, unless that is damaged."""
        plan, values = self.work.plan, {}
        for variable in plan.owned(block):
            _, *further = map(range, plan.extent(variable, block.setting, rows))
            reader = Reader(self.storage, plan, variable, {block: rows})
            try:
                values[variable.name] = reader.read_block(
                    block, plan.profiles(block)[:rows], *further
                )
            except SweepError:
                return None
        return values

    def _while_claimed(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        """Checks once the draft is whole. A client that takes over after that deletes the draft."""
        yield from parts
        self._check_claim()

    def _check_claim(self) -> None:
        if not self.storage.exists(self.claim):
            raise ClaimLostError(self.storage.name)
