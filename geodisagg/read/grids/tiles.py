"""Several tiles as one raster, in which the first tile that has data in a place counts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer

from ..._util.arrays import Bools, Floats, Ints
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Message, Text
from .band import Band

_ALIGNED = 0.02  # of a pixel
_SAMPLE = 1024  # pixels across the part of an overlap that is compared
_UNLIKE_SIZES = 4  # pixels this many times wider are another product


@dataclass(frozen=True, eq=False)
class _Mosaic:
    tiles: list[Band]
    places: Ints  # left, top, right and bottom of each

    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        low = np.maximum(self.places[:, :2], (left, top))
        high = np.minimum(self.places[:, 2:], (left + width, top + height))
        met = np.flatnonzero((high > low).all(axis=1))
        if len(met) == 1 and (high[met[0]] - low[met[0]] == (width, height)).all():
            return _part(self.tiles[met[0]], self.places[met[0]], low[met[0]], high[met[0]])
        values = np.zeros((height, width), np.uint8)
        valid = np.zeros((height, width), bool)
        for at in met:
            own, has = _part(self.tiles[at], self.places[at], low[at], high[at])
            values = values.astype(np.result_type(values, own), copy=False)
            part = np.s_[low[at, 1] - top : high[at, 1] - top, low[at, 0] - left : high[at, 0] - left]
            np.copyto(values[part], own, where=has & ~valid[part])
            valid[part] |= has
        return values, valid


def tiles_of(band: Band) -> list[tuple[Band, int, int]]:
    """Each tile of a raster, with the column and the row at which it begins. A single file is one tile."""
    if not isinstance(band.pixels, _Mosaic):
        return [(band, 0, 0)]
    places = band.pixels.places.tolist()
    return [(tile, place[0], place[1]) for tile, place in zip(band.pixels.tiles, places, strict=True)]


@dataclass(frozen=True, eq=False)
class _Beneath:
    """A band without the pixels whose centre has data in a band on another lattice."""

    band: Band
    above: list[Band]

    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        values, valid = self.band.read(left, top, width, height)
        for other in self.above:
            row, col = np.nonzero(valid)
            there = np.floor(_moved(self.band, np.column_stack([col + left, row + top]) + 0.5, other))
            within = ((there >= 0) & (there < (other.width, other.height))).all(axis=1)
            if within.any():
                at = there[within].astype(np.int64)
                low, high = at.min(axis=0), at.max(axis=0) + 1
                has = _part(other, np.zeros(2, np.int64), low, high)[1]
                valid[row[within], col[within]] = ~has[at[:, 1] - low[1], at[:, 0] - low[0]]
        return values, valid


def _part(tile: Band, place: Ints, low: Ints, high: Ints) -> tuple[NDArray[Any], Bools]:
    return tile.read(*(low - place[:2]).tolist(), *(high - low).tolist())


def mosaics(tiles: list[Band], names: list[str], label: Text, notes: Notes) -> list[Band]:
    groups: list[dict[int, Ints]] = []  # for each lattice, the places of its tiles
    for at, tile in enumerate(tiles):
        for group in groups:
            if (place := _place(tile, tiles[min(group)])) is not None:
                group[at] = place
                break
        else:
            groups.append({at: np.array([0, 0, tile.width, tile.height])})
    note = Message(
        "{label} is read as {count}: {files}.", label=label, count=counted(len(tiles), "tile"), files=first_few(names)
    )
    notes.info("grid", note)
    bands = []
    for group in groups:
        own, places = [tiles[at] for at in group], np.array(list(group.values()))
        _compare_overlaps(own, places, [names[at] for at in group], label, notes)
        bands.append(replace(_joined(own, places) if len(own) > 1 else own[0], label=label))
    firsts, sizes = first_few(names[min(group)] for group in groups), [band.pixel_metres for band in bands]
    if max(sizes) > _UNLIKE_SIZES * min(sizes):
        problem = Message(
            "{label} holds rasters of very different pixel sizes ({examples}), which are not tiles of one map. Name "
            "one, or a wildcard that matches one set.",
            label=label,
            examples=firsts,
        )
        raise InputError(problem)
    above = [[other for other in bands[:at] if _may_overlap(band, other)] for at, band in enumerate(bands)]
    if any(above):
        warning = Message(
            "The tiles of {label} are on {count} different lattices ({examples}). Where these overlap, a pixel "
            "counts unless an earlier tile has data at its centre.",
            label=label,
            count=len(bands),
            examples=firsts,
        )
        notes.warn("grid", warning)
    return [replace(band, pixels=_Beneath(band, own)) if own else band for band, own in zip(bands, above, strict=True)]


def _may_overlap(band: Band, other: Band) -> bool:
    xy = _moved(band, np.mgrid[0 : band.width : 33j, 0 : band.height : 33j].reshape(2, -1).T, other)
    xy = xy[np.isfinite(xy).all(axis=1)]
    return bool(len(xy) and (xy.max(axis=0) > 0.5).all() and (xy.min(axis=0) + 0.5 < (other.width, other.height)).all())


def _moved(band: Band, pixels: Floats, other: Band) -> Floats:
    """Pixel coordinates of one band in those of another."""
    move = Transformer.from_crs(band.crs, other.crs, always_xy=True)
    return other.to_pixels(np.column_stack(move.transform(*band.to_map(pixels).T)))


def _place(tile: Band, first: Band) -> Ints | None:
    """A tile's corners among the pixels of another; None if it is not on that lattice, or is packed otherwise."""
    if (tile.scale, tile.offset) != (first.scale, first.offset) or not tile.crs.equals(
        first.crs, ignore_axis_order=True
    ):
        return None
    own = np.array([[0, 0], [tile.width, 0], [0, tile.height], [tile.width, tile.height]])
    there = first.to_pixels(tile.to_map(own.astype(float)))
    corner = np.round(there[0]).astype(np.int64)
    beyond = (tile.uneven or first.uneven) and (
        corner.any() or (tile.width, tile.height) != (first.width, first.height)
    )
    return (
        None if beyond or np.abs(there - corner - own).max() > _ALIGNED else np.concatenate([corner, corner + own[3]])
    )


def _joined(tiles: list[Band], places: Ints) -> Band:
    first, corner = tiles[0], places[:, :2].min(axis=0)
    (a, b, _, d, e, _), (c, f) = first.transform, first.to_map(corner[None].astype(float))[0]
    width, height = (places[:, 2:].max(axis=0) - corner).tolist()
    pixels, edges = _Mosaic(tiles, places - np.tile(corner, 2)), first.edges if first.uneven else None
    return replace(first, pixels=pixels, transform=(a, b, c, d, e, f), width=width, height=height, edges=edges)


def _compare_overlaps(tiles: list[Band], places: Ints, names: list[str], label: Text, notes: Notes) -> None:
    """Tiles of one map agree where they overlap. Years or pollutants in one folder do not."""
    doubts = []
    for later, place in enumerate(places):
        low, high = np.maximum(places[:later, :2], place[:2]), np.minimum(places[:later, 2:], place[2:])
        for at in np.flatnonzero((high > low).all(axis=1)):
            start = np.maximum(low[at], (low[at] + high[at] - _SAMPLE) // 2)
            end = np.minimum(high[at], start + _SAMPLE)
            (one, has), (other, too) = (_part(tiles[own], places[own], start, end) for own in (at, later))
            differ = not np.allclose(one[has & too], other[has & too], rtol=1e-6, atol=0)
            same_place, pair = (places[at] == place).all(), f"'{names[at]}' and '{names[later]}'"
            if differ and same_place:
                problem = Message(
                    "{label} holds several rasters of one place with different values, such as {pair}, so they "
                    "are not tiles. Name one, as FOLDER/NAME or FILE.zip:NAME, or a wildcard that matches one set.",
                    label=label,
                    pair=pair,
                )
                raise InputError(problem)
            if differ or (same_place and (end - start < high[at] - low[at]).any()):
                doubts.append(pair)
    if doubts:
        warning = Message(
            "Tiles of {label} overlap and may not agree: {pairs}. The first tile with data is used.",
            label=label,
            pairs=first_few(doubts, 3),
        )
        notes.warn("grid", warning)
