"""Numbers that stand for "missing", such as -9999: the one rule for columns, grids and rasters."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import counted, first_few
from ..messages import Advice, Message, Text, joined

_BEYOND_ANY_AMOUNT = 1e30  # the limits of floating point, and NetCDF's default fill
_FLOAT32 = 1e-7  # the relative error of a code that was stored in single precision
_FAR_BELOW = 10  # how many times lower than any real negative a code lies in signed data
_OFTEN = 3  # times that the only negative number must occur to be a code, whatever it is
_MOST_NEGATIVES = 16  # more distinct negatives than this are signed data, and only the lowest matter
_LONG_CODES = -np.array(
    [int(digit * length) for digit in "123456789" for length in range(4, 13)]
    + [10**length - less for length in range(3, 13) for less in (1, 0.1, 0.01, 0.001)]
    + [10**length - less for length in range(4, 13) for less in (2, 3)]
    + [99.9, 99.99, 99.999, 2**15, 2**15 - 1, 2**31, 2**31 - 1, 2**63, 1e20]
    + [6.67e8, 6.66667e8]  # -666666666 after a spreadsheet or printf has shortened it
)
_SHORT_CODES = frozenset({-1, -8, -9, -77, -88, -97, -98, -99, -128, -200, -666, -777, -888, -997, -998})
_CMIP_FILL = 1e20
_BEYOND_SINKS = -9990  # where negative amounts make sense, only codes as low as -9999 are recognised
_SIGNED_NAME = re.compile(
    r"(?<![a-z])(?:net|co2(?:eq?)?|ghg|lulucf|sinks?|removals?|balance|saldo|change|anomaly|nee)(?![a-z])",
    re.IGNORECASE,
)


def is_named_signed(name: object) -> bool:
    """Whether a name such as ``net_co2`` shows that a negative amount makes sense."""
    return _SIGNED_NAME.search(str(name)) is not None


@dataclass
class Tally:
    """What the rule needs to know of some numbers, gathered a window at a time. NaN is ignored."""

    signed: bool | None = False  # as in `Reading`
    negatives: Counter[float] = field(default_factory=Counter)
    fills: Counter[float] = field(default_factory=Counter)  # too large to be amounts
    least: float = np.inf  # of the positive numbers
    most: float = 0.0

    def add(self, values: np.ndarray) -> "Tally":
        if not values.size:
            return self
        positive = values[values > 0]
        if positive.size and float(positive.max()) >= _CMIP_FILL * (1 - _FLOAT32):
            is_fill = (positive >= _BEYOND_ANY_AMOUNT) | is_code(positive, [_CMIP_FILL])
            self.fills.update(_lowest(positive[is_fill]))
            positive = positive[~is_fill]
        if positive.size:
            self.least, self.most = min(self.least, float(positive.min())), max(self.most, float(positive.max()))
        self.negatives.update(_lowest(values[values < 0]))
        self.negatives = Counter(dict(sorted(self.negatives.items())[:_MOST_NEGATIVES]))
        return self

    def codes(self, given: Sequence[float] | None = None) -> tuple[float, ...]:
        """The codes for "missing": those that are ``given``, or else those that the numbers betray."""
        if given is not None:
            return tuple(given)
        short = self._short()
        is_guessed = short and all(map(self._stands_out, short))
        if self.signed is None and not _SHORT_CODES.issuperset(short):
            is_guessed = False  # A sink may well be the same in several zones or years.
        real = [] if is_guessed else self._not_long()
        if self.signed:
            real = [*self._not_long(), *(value for value in self.negatives if value > _BEYOND_SINKS)]
        floor = _FAR_BELOW * min(real, default=0.0)
        if 0 < len(real) < 3 and self.negatives[-999] == 1:  # too few to show how low real numbers go
            real.append(-999)
        return (*(value for value in sorted(self.negatives) if value not in real and value < floor), *self.fills)

    def doubted(self, given: Sequence[float] | None = None) -> tuple[float, ...]:
        """Negatives that are kept, though they are the only ones and are codes in some files."""
        codes = self.codes(given)
        suspects = self._short()
        if self.signed:
            usual = [value for value in self.negatives if value in _SHORT_CODES or value not in self._not_long()]
            suspects = usual if len(usual) == len(self.negatives) else []
        return () if given is not None else tuple(value for value in suspects if value not in codes)

    def _not_long(self) -> list[float]:
        return [
            value
            for value in self.negatives
            if value > -_BEYOND_ANY_AMOUNT and not np.isclose(value, _LONG_CODES, rtol=_FLOAT32, atol=0).any()
        ]

    def _short(self) -> list[float]:
        """The short codes, if no other negative shows that the numbers are signed."""
        rest = self._not_long()
        is_fill = len(rest) == 1 and rest[0] % 1 == 0 and self.negatives[rest[0]] >= _OFTEN
        return rest if is_fill or _SHORT_CODES.issuperset(rest) else []

    def _stands_out(self, value: float) -> bool:
        if self.least == self.most == -value:  # signs, or a contrast of -1 and 1
            return False
        is_apart = value >= -9 and self.most > 0 and self.least >= -3 * value
        return self.negatives[value] > 1 or value == -99 or is_apart


def _lowest(values: np.ndarray) -> dict[float, int]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return dict(zip(map(float, distinct[:_MOST_NEGATIVES]), counts[:_MOST_NEGATIVES].tolist(), strict=True))


def is_code(values: np.ndarray, codes: Sequence[float]) -> Bools:
    """Where the values are one of the codes, also as single precision stores it."""
    found = np.zeros(values.shape, dtype=bool)
    for code in map(np.float64, codes):
        if abs(code) >= _BEYOND_ANY_AMOUNT:  # nobody types -3.4028235e38 in full
            found |= np.abs(values / code - 1) < 1e-2
        else:
            found |= values == code
            if (single := np.float64(np.float32(code))) != code:
                found |= values == single
    return found


def report_codes(
    codes: Sequence[float], count: int, given: Sequence[float] | None, label: Text, notes: Notes, where: str = ""
) -> None:
    """Say that ``count`` cells of ``label`` hold the codes. It is a warning unless --missing named them."""
    if not count:
        return
    found = Message(
        "In {label}, {codes} is taken as a code for missing and left out: {count}{where}.",
        label=label,
        codes=_listed(codes),
        count=counted(count, "cell"),
        where=where,
    )
    if given is None:
        notes.warn("missing", found, Advice("If that is wrong, give {--missing:none}, or the true codes."))
    else:
        notes.info("missing", found)


def report_doubts(tally: Tally, given: Sequence[float] | None, label: Text, notes: Notes) -> None:
    if doubted := tally.doubted(given):
        notes.warn(
            "missing",
            Message(
                "In {label}, {codes} is used as a number, though nothing else is negative.",
                label=label,
                codes=_listed(doubted),
            ),
            Advice("If it stands for missing, name it with {--missing}; if not, give {--missing:none}."),
        )


def codes_found(notes: Notes) -> Message:
    """What was said of codes, to end an error that they may have caused: a refusal shows no notes."""
    return joined(*(note.message for note in notes if note.topic == "missing"))


def _listed(codes: Sequence[float]) -> str:
    return " or ".join(f"{code:.12g}" if code % 1 == 0 and abs(code) < 1e12 else f"{code:.7g}" for code in codes)


def without_codes(
    numbers: Floats,
    given: Sequence[float] | None,
    label: Text,
    notes: Notes,
    ids: Callable[[], Sequence[str]] | None = None,
    signed: bool | None = False,
) -> Floats:
    """The numbers with NaN in place of each code, which is reported. ``ids`` names the rows of a column."""
    tally = Tally() if given is not None else Tally(signed).add(numbers)
    report_doubts(tally, given, label, notes)
    codes = tally.codes(given)
    found = is_code(numbers, codes)
    if not found.any():
        return numbers
    present = [code for code in codes if is_code(numbers[found], [code]).any()]
    where = "" if ids is None else f", at {first_few(dict.fromkeys(np.asarray(ids())[found].tolist()))}"
    report_codes(present, int(found.sum()), given, label, notes, where)
    return np.where(found, np.nan, numbers)
