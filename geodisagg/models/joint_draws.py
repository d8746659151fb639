"""Draws that meet all that is known. The parts of a whole are drawn together, and once for all of them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._util.arrays import Floats
from .constraints.zone_errors import ZoneErrors

Sampler = Callable[[int, int], Floats]


def stream(seed: int, *names: str) -> np.random.SeedSequence:
    """A random stream for a value. It depends on the seed and the names alone, not on the other values of the run."""
    digest = hashlib.sha256("\0".join(names).encode(errors="replace")).digest()
    return np.random.SeedSequence([int.from_bytes(digest[:16]), seed])


def in_own_stream(sampler: Sampler, name: str, count: int, seed: int) -> Floats:
    return sampler(count, int(stream(seed, name).generate_state(1)[0]))


@dataclass(eq=False)
class JointDraws:
    """Draws of one value, or of all the parts of a whole. The same seed gives every part the same maps."""

    zone_errors: ZoneErrors
    samplers: tuple[Sampler, ...]  # the models' own
    names: tuple[str, ...]
    widening: tuple[Floats, Floats] | None  # the models' entries, and the factor on a draw's departure from them
    whole: Sampler | None  # draws the whole, if that is predicted too
    _latest: dict[tuple[int, int], list[Floats]] = field(default_factory=dict)

    def of_part(self, part: int, count: int, seed: int) -> Floats:
        """Do not change the array. The latest draws are kept, since the other parts will ask for them next."""
        if len(self.samplers) == 1:
            return self._draw(count, seed)[0]
        draws = self._latest.get((count, seed))
        if draws is None:
            self._latest = {}
            draws = self._draw(count, seed)
            self._latest = {(count, seed): draws}
        return draws[part]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": {}}

    def _draw(self, count: int, seed: int) -> list[Floats]:
        margins = self.zone_errors.margins
        n_pieces = margins.facts[0].support.n_pieces
        drawn = [sampler(count, seed) for sampler in self.samplers]
        wholes = None if self.whole is None else self.whole(count, seed)
        rng = np.random.default_rng(stream(seed, *self.names, "margins"))
        # Reuse a model's array where it has all the pieces.
        draws = [own if own.shape[1] == n_pieces else np.empty((count, n_pieces)) for own in drawn]
        for number in range(count):
            entries = margins.entries([own[number] for own in drawn])
            if self.widening is not None:
                centre, factor = self.widening
                entries = np.maximum(centre + factor * (entries - centre), 0)
            whole = margins.whole if wholes is None else margins.left_of(wholes[number])
            entries = margins.rounded(self.zone_errors.draw(entries, whole, rng), rng)
            for part, facts in enumerate(margins.facts):
                draws[part][number] = margins.pieces(entries, part) + facts.fixed
        return draws
