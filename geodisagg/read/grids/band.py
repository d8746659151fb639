"""One plane of a raster or a NetCDF file: where it lies, what it holds, and windows of it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Bools, Floats
from ...messages import Text


class Pixels(Protocol):
    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        """A window as it is stored, and which of its pixels the file declares valid."""


@dataclass(frozen=True)
class Content:
    """What a file says of its values."""

    name: str = ""  # for the columns of an output
    words: str = ""  # its names and descriptions
    not_total: str | None = None  # why they do not add up over cells
    per_km2: bool = False  # whether they are known to be densities, whose total takes the area of each pixel
    has_nodata: bool = False
    colours: dict[int, tuple[int, ...]] = field(default_factory=dict)
    classes: dict[str, str] = field(default_factory=dict)  # code: name
    unit: str | None = None  # as the file states it


@dataclass(frozen=True, eq=False)
class Band:
    """A description that pickles. Pixel coordinates are (column, row), with pixel (0, 0) spanning 0 to 1 in both."""

    label: Text
    pixels: Pixels
    crs: Any  # pyproj.CRS
    transform: tuple[float, ...]  # a, b, c, d, e, f of x = a col + b row + c, y = d col + e row + f
    width: int
    height: int
    block: tuple[int, int]  # rows, columns
    scale: float
    offset: float
    content: Content
    edges: tuple[Floats, Floats] | None = None  # the first and last edge of each column and row, if the file lists them
    uneven: bool = False  # so that the edges place the pixels, and the transform only roughly

    @property
    def bounds(self) -> Floats:
        return bounds_of(self.transform, self.width, self.height)

    @property
    def pixel_metres(self) -> float:
        """The nominal height of a pixel."""
        return float(np.hypot(self.transform[1], self.transform[4]) * nominal_metres(self.crs))

    def to_map(self, pixels: Floats) -> Floats:
        if self.uneven:
            return np.column_stack([_along(at, np.arange(len(line)), line) for at, line in self._lines(pixels)])
        a, b, c, d, e, f = self.transform
        return np.column_stack([a * pixels[:, 0] + b * pixels[:, 1] + c, d * pixels[:, 0] + e * pixels[:, 1] + f])

    def to_pixels(self, xy: Floats) -> Floats:
        if self.uneven:
            return np.column_stack([_along(at, line, np.arange(len(line))) for at, line in self._lines(xy)])
        a, b, c, d, e, f = self.transform
        x, y = xy[:, 0] - c, xy[:, 1] - f
        with np.errstate(invalid="ignore"):
            return np.column_stack([e * x - b * y, a * y - d * x]) / (a * e - b * d)

    def _lines(self, points: Floats) -> list[tuple[Floats, Floats]]:
        return [(at, np.append(own[:, 0], own[-1, 1])) for at, own in zip(points.T, self.edges or (), strict=True)]

    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        """A window as it is stored, and which of its pixels are valid numbers."""
        values, valid = self.pixels.read(left, top, width, height)
        return values, valid & np.isfinite(values) if values.dtype.kind == "f" else valid


def nominal_metres(crs: Any) -> float:
    return float(111e3 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor)


def bounds_of(transform: tuple[float, ...], width: int, height: int) -> Floats:
    xy = np.array([[0, 0, 1], [width, 0, 1], [0, height, 1], [width, height, 1]]) @ np.reshape(transform, (2, 3)).T
    return np.concatenate([xy.min(axis=0), xy.max(axis=0)])


def _along(at: Floats, known: NDArray[Any], image: NDArray[Any]) -> Floats:
    """Linear between the known points, which rise or fall, and straight on beyond them."""
    if known[0] > known[-1]:
        known, image = known[::-1], image[::-1]
    step = np.clip(np.searchsorted(known, at) - 1, 0, len(known) - 2)
    return image[step] + (at - known[step]) * np.diff(image)[step] / np.diff(known)[step]
