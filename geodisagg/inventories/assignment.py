"""Which keys split each sector and pollutant. The most specific entry wins: code, pattern, GNFR, default."""

import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from .._util.arrays import Ints
from .._util.notes import Notes
from ..errors import InputError, counted, first_few, suggest
from ..messages import Message
from ..options.expressions import parse_expression
from ..read.patterns import fits
from .nomenclature import POLLUTANTS, gnfr_of, pollutant_name, sector_name
from .read.totals import Totals
from .recipes import AREA
from .sectors import Sector
from .settings import ABOVE_TABLES, NAMES, mention

DEFAULT = "default"
#: The names of keys, each with its share. The shares sum to one.
Blend = tuple[tuple[str, float], ...]
#: How closely an entry names a sector: first by the kind of entry, and then by the letters of a pattern.
_Rank = tuple[int, int]
_BY_DEFAULT, _BY_GNFR, _BY_PATTERN, _BY_CODE, _BY_NAME = range(5)
T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Assignment:
    blends: tuple[Blend, ...]
    blend: Ints  # for each row of the totals; -1 where there is no amount to split


@dataclass(frozen=True, eq=False)
class Table(Generic[T]):
    """A table of the inventory file that states something for each sector, and perhaps for each pollutant."""

    name: str
    content: Mapping[str, Any]
    parse: Callable[[Any, str], T]  # takes what is stated, and the name of its entry for messages


def blend_text(blend: Blend) -> str:
    if len(blend) == 1:
        return blend[0][0]
    return " + ".join(f"{100 * share:.4g}% {key}" for key, share in blend)


def assign(table: Mapping[str, Any], keys: Collection[str], totals: Totals, notes: Notes) -> Assignment:
    sectors = Table("[sectors]", table, lambda text, label: _blend(text, keys, label))
    blends, blend, lacking = match(sectors, totals, notes)
    remainders = [name for name in lacking if totals.sectors[name].is_total]
    if remainders and blends:
        # A file that gives every sector a key need not foresee that the sectors fall short of the national total.
        notes.warn(
            "key",
            f"The sectors do not add up to {first_few(remainders)}. The rest has no key, so it is split by area.",
            "To split it otherwise, give it a key under [sectors].",
        )
        sectors = replace(sectors, content={**table, **dict.fromkeys(remainders, AREA)})
        blends, blend, lacking = match(sectors, totals, notes)
    if lacking:
        named = first_few((f"{name} ({first_few(found, 2)})" for name, found in lacking.items()), 30)
        raise InputError(
            f"With an amount and no key: {counted(len(lacking), 'sector')}: {named}. Give each a key under "
            '[sectors], by its code, a pattern or its GNFR sector, or set default = "area".'
        )
    return Assignment(blends, blend)


def match(table: Table[T], totals: Totals, notes: Notes) -> tuple[tuple[T, ...], Ints, dict[str, list[str]]]:
    """Find what a table states for each total that has an amount.

    Return the distinct statements, the position among them for each row or -1, and the pollutants that lack one in
    each sector.
    """
    entries = _entries(table, totals)
    _report_unused(table.name, entries, totals, notes)
    rows = totals.rows
    sectors = totals.names("sector")
    pollutants = totals.names("pollutant")
    sector = rows["sector"].cat.codes.to_numpy()
    pollutant = rows["pollutant"].cat.codes.to_numpy()
    has_amount = rows["value"].fillna(0).to_numpy() != 0
    needed = np.zeros((len(sectors), len(pollutants)), dtype=bool)
    needed[sector[has_amount], pollutant[has_amount]] = True

    chosen = np.full(needed.shape, -1, dtype=np.int32)
    distinct: dict[T, int] = {}
    lacking: dict[str, list[str]] = {}
    for i, name in enumerate(sectors):
        ranked = _ranked(entries, name, totals.sectors[name])
        for j in np.flatnonzero(needed[i]):
            stated = _choose(table.name, entries, ranked, name, pollutants[j])
            if stated is None:
                lacking.setdefault(name, []).append(pollutants[j])
            else:
                chosen[i, j] = distinct.setdefault(stated, len(distinct))
    return tuple(distinct), np.where(has_amount, chosen[sector, pollutant], -1), lacking


def _entries(table: Table[T], totals: Totals) -> dict[str, dict[str, T]]:
    """For each entry, what it states by pollutant."""
    entries: dict[str, dict[str, T]] = {}
    valid = [DEFAULT, *totals.all_pollutants, *POLLUTANTS]
    for typed, value in table.content.items():
        name = sector_name(typed)
        if name in NAMES and name not in totals.sectors:
            problem = Message("{setting} stands under {table}.", setting=mention(name), table=table.name)
            raise InputError(problem, ABOVE_TABLES)
        if name in entries:
            raise InputError(f"{table.name} has two entries for {name}. Keep one.")
        entries[name] = {}
        label = f"The entry '{typed}' of {table.name}"
        by_pollutant = value if isinstance(value, Mapping) else {DEFAULT: value}
        for spelling, text in _flat(by_pollutant):
            pollutant = pollutant_name(spelling)
            if pollutant not in valid:
                raise InputError(
                    f"{label} names '{pollutant}', which is not a pollutant of the totals. "
                    f"{suggest(pollutant, valid)} A sector's name with a dot in it needs quotes."
                )
            entries[name][pollutant] = table.parse(text, label)
    return entries


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads ``PM2.5 = ...`` as a table in a table."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _blend(text: Any, keys: Collection[str], label: str) -> Blend:
    example = '"70% cattle + 30% people"'
    if not isinstance(text, str):
        raise InputError(f"{label} takes the name of a key, or a blend such as {example}, not {text!r}.")
    expression = parse_expression(text.strip(), f"{label}:", keys.__contains__)
    if not expression.blend and [weight for _, weight in expression.terms] != [1]:
        raise InputError(f"{label} adds keys, which have no common unit. Give each its share, as in {example}.")
    shares: dict[str, float] = {}
    for term, share in expression.terms:
        key = str(term)
        if key not in keys:
            raise InputError(f"{label} names the key '{key}', and there is no [keys.{key}]. {suggest(key, keys)}")
        shares[key] = shares.get(key, 0) + share
    return tuple((key, share) for key, share in shares.items() if share)


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _rank(entry: str, name: str, sector: Sector) -> _Rank | None:
    """How closely an entry names a sector. Among patterns, the one with more letters is closer."""
    if entry == name:
        return _BY_NAME, 0
    # A code may be written with or without its dots, and the sector's name may have a title too.
    as_code = re.sub(r"[.\s]", "", entry)
    code = sector.code if sector.scheme else ""
    if code and as_code.casefold() == code.casefold():
        return _BY_CODE, 0
    if _is_pattern(entry):
        if fits(entry, name):
            return _BY_PATTERN, len(re.sub(r"[*?.]" if code else r"[*?]", "", entry))
        return (_BY_PATTERN, len(re.sub(r"[*?]", "", as_code))) if code and fits(as_code, code) else None
    if entry == sector.gnfr:
        return _BY_GNFR, 0
    if entry == DEFAULT:
        return _BY_DEFAULT, 0
    return None


def _ranked(entries: Collection[str], name: str, sector: Sector) -> list[tuple[_Rank, str]]:
    """The entries that name a sector, with the closest first."""
    return sorted(((rank, entry) for entry in entries if (rank := _rank(entry, name, sector))), reverse=True)


def _choose(
    table: str, entries: dict[str, dict[str, T]], ranked: list[tuple[_Rank, str]], sector: str, pollutant: str
) -> T | None:
    """What the closest entry states, of those that state something for this pollutant."""
    offers = []
    for rank, entry in ranked:
        stated = entries[entry].get(pollutant, entries[entry].get(DEFAULT))
        if stated is not None:
            offers.append((rank, entry, stated))
    if not offers:
        return None
    best_rank, best_entry, best = offers[0]
    for rank, entry, stated in offers[1:]:
        if rank == best_rank and stated != best:
            raise InputError(
                f"The patterns '{entry}' and '{best_entry}' of {table} fit {sector} equally well, and differ. "
                f"Give {sector} an entry of its own."
            )
    return best


def _report_unused(table: str, entries: Collection[str], totals: Totals, notes: Notes) -> None:
    """Report the entries that fit no sector. A mistyped entry would leave its sector to the default."""
    used = {entry for name, sector in totals.sectors.items() for _, entry in _ranked(entries, name, sector)}
    names = dict.fromkeys(filter(None, [*totals.sectors, *(sector.gnfr for sector in totals.sectors.values())]))
    free = [name for name in names if name not in entries]
    for entry in entries:
        if entry not in used and entry != DEFAULT and gnfr_of(entry) is None:
            hint = suggest(entry, free)
            if hint.endswith("?") and not _is_pattern(entry):
                raise InputError(f"{table} names '{entry}', which is not a sector of the totals. {hint}")
            notes.warn("sectors", f"The entry '{entry}' of {table} fits no sector of the totals.")
