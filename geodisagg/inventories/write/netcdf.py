"""Fluxes under the CF conventions, laid out as emiproc reads them."""

from calendar import isleap
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..._util import progress
from ..._util.arrays import Floats
from ..._util.frames import free_name
from ..._version import __version__
from ...write.cf import add_grid, add_variable, created, legal_name
from ...write.flat import one_line
from ..gridded import Block, Gridded, Spreader
from ..method import span, uncertainty

_DAY = 86400.0  # seconds
_EPOCH = date(1970, 1, 1)
# An interval is widened by this share, so that rounding to single precision never narrows it.
_WIDENING = 2.0**-22
_BLOCK_PIXELS = 4_000_000


def write(data: Gridded, path: Path) -> None:
    plan = data.plan
    grid = plan.domain.raster
    assert grid is not None
    with created(path) as file:
        file.setncatts(
            {
                "title": f"Gridded emissions, {span(data.years)}",
                "source": f"geodisagg {__version__}",
                "history": "geodisagg inventory",
                "uncertainty": one_line(uncertainty(data)),
                "seconds_per_year": _seconds(data.years),
            }
        )
        axes, placed = add_grid(file, grid)
        times = _add_time(file, data.years)
        _add_names(file, "category", list(plan.sectors), "source sector")
        # The ends of intervals lie along another dimension, or a reader would take them for further pollutants.
        names = [*plan.sectors, free_name("total", plan.sectors)]
        _add_names(file, "sector", names, "source sector, and last their sum without memo items")
        variables = {name: _add_pollutant(file, data, name, times, axes, placed) for name in data.units}
        pixel = (grid.n_rows - 1 - grid.row) * grid.n_cols + grid.col
        area = np.asarray(file["cell_area"][:]).ravel()[pixel]
        _fill(data, variables, pixel, area, (grid.n_rows, grid.n_cols))


def _seconds(years: list[int]) -> list[float]:
    """The length of each year. A file of one year has no time axis, and takes the mean year, as emiproc does."""
    if len(years) == 1:
        return [365.25 * _DAY]
    return [(366 if isleap(year) else 365) * _DAY for year in years]


def _add_time(file: Any, years: list[int]) -> tuple[str, ...]:
    if len(years) == 1:
        file.year = np.int32(years[0])
        return ()
    bounds = np.array([[(date(year + step, 1, 1) - _EPOCH).days for step in (0, 1)] for year in years], dtype=float)
    described = {"standard_name": "time", "units": f"days since {_EPOCH}", "calendar": "standard", "axis": "T"}
    file.createDimension("time", len(years))
    add_variable(file, "time", ("time",), bounds.mean(axis=1), described | {"bounds": "time_bnds"})
    add_variable(file, "time_bnds", ("time", "nv"), bounds, {})
    return ("time",)


def _add_names(file: Any, dimension: str, names: list[str], meaning: str) -> None:
    """Label a dimension with arrays of characters, since CDO cannot open a file whose coordinates are strings.

    The labels are there twice: xarray and emiproc look for the dimension's own name, and CF and CDO for another.
    """
    labels = np.array([one_line(name).encode() for name in names])
    length = f"{dimension}_length"
    file.createDimension(dimension, len(labels))
    file.createDimension(length, labels.itemsize)
    for name in (dimension, f"{dimension}_name"):
        variable = file.createVariable(name, "S1", (dimension, length))
        variable[:] = labels.view("S1").reshape(len(labels), -1)
        variable.setncatts({"long_name": meaning, "_Encoding": "utf-8"})


def _add_pollutant(
    file: Any, data: Gridded, pollutant: str, times: tuple[str, ...], axes: tuple[str, ...], placed: dict[str, str]
) -> list[Any]:
    """The variables of the flux and of the two ends of its interval."""
    unit = data.plan.totals.units[pollutant]
    text = one_line(pollutant)
    name = free_name(legal_name(pollutant), [*file.variables, *file.dimensions])
    ends = [free_name(f"{name}_{end}", file.variables) for end in ("lo", "hi")]
    flux = f"emission of {text}" + (" as CO2 equivalent" if unit.equivalent else "")
    described = [
        {"long_name": flux, "substance": text, "reported_unit": unit.text, "ancillary_variables": " ".join(ends)},
        {"long_name": f"{flux}: low end of the 90% interval"},
        {"long_name": f"{flux}: high end of the 90% interval"},
    ]
    shared = {"units": "kg m-2 s-1", "cell_measures": "area: cell_area", "cell_methods": "area: mean"} | placed
    variables = []
    for variable_name, attributes in zip([name, *ends], described, strict=True):
        is_flux = variable_name == name
        sectors = "category" if is_flux else "sector"
        dimensions = (*times, sectors, *axes)
        coordinates = f"{sectors}_name {placed.get('coordinates', '')}".strip()
        precision = "f8" if is_flux else "f4"
        variable = file.createVariable(variable_name, precision, dimensions, fill_value=False, contiguous=True)
        variable.setncatts(attributes | shared | {"coordinates": coordinates})
        variable.set_auto_maskandscale(False)
        variables.append(variable)
    return variables


def _fill(data: Gridded, variables: dict[str, list[Any]], pixel: Any, area: Floats, shape: tuple[int, int]) -> None:
    """Write the fluxes, a few sectors at a time. ``pixel`` is the position of each cell in the flattened grid."""
    spreader = Spreader(data)
    n_maps = len(data.plan.sectors) + 1  # The last map is the sum of the sectors.
    n_pixels = shape[0] * shape[1]
    step = max(1, _BLOCK_PIXELS // n_pixels)
    seconds = _seconds(data.years)
    with progress.bar("Writing", len(data.years) * len(variables)) as bar:
        for position, year in enumerate(data.years):
            time = (position,) if len(data.years) > 1 else ()
            for pollutant, flux_and_ends in variables.items():
                factor = data.plan.totals.units[pollutant].kg / (area * seconds[position])
                for start in range(0, n_maps, step):
                    wanted = range(start, min(start + step, n_maps))
                    images = [np.zeros((len(wanted), n_pixels), variable.dtype) for variable in flux_and_ends]
                    for block in spreader.blocks(year, pollutant, wanted):
                        _paint(images, block, start, pixel, factor)
                    for variable, image in zip(flux_and_ends, images, strict=True):
                        # The flux has no map for the sum, so it can be one map shorter.
                        if count := min(len(wanted), variable.shape[-3] - start):
                            variable[(*time, slice(start, start + count))] = image[:count].reshape(count, *shape)
                bar.update()


def _paint(images: list[Any], block: Block, first_sector: int, pixel: Any, factor: Floats) -> None:
    """Put a block's amounts, as fluxes, into the images of the estimate and of the two ends of its interval."""
    lo = block.lo - _WIDENING * np.abs(block.lo)
    hi = block.hi + _WIDENING * np.abs(block.hi)
    for image, amounts in zip(images, (block.value, lo, hi), strict=True):
        for sector, row in zip(block.sectors, amounts, strict=True):
            image[sector - first_sector, pixel] = row * factor
