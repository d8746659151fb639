"""The figures of a result, by name."""

from collections.abc import Iterator, Sequence

from ..errors import InputError, suggest
from ..results.data import ResultData, with_own_zones
from ..results.names import Prediction
from . import charts, maps
from .atlas import Atlas
from .measures import NothingToDraw, predictions_of
from .overview import small_maps
from .sheet import Sheet

_MAPS = {"each": maps.each, "compare": maps.compare, "residuals": maps.residuals, "errors": maps.errors}
_CHARTS = {"scatter": charts.scatter, "covariates": charts.covariates}


def draw(
    result: ResultData,
    figure: str = "map",
    *,
    value: str | None = None,
    model: str | None = None,
    scheme: str | None = None,
    uncertainty: str | None = None,
) -> Sheet:
    """One figure of one value, by default the first. ``scheme`` names a classifier of mapclassify."""
    return Figures(result).draw(figure, value, model, scheme, uncertainty)


class Figures:
    """Draws several figures of one result, and prepares its geometry once."""

    def __init__(self, result: ResultData) -> None:
        self.result = result
        self._atlases: dict[str | None, Atlas] = {}

    def _atlas(self, item: Prediction) -> Atlas:
        if item.zoning not in self._atlases:
            self._atlases[item.zoning] = Atlas(with_own_zones(self.result, item))
        return self._atlases[item.zoning].of_kind(item.kind)

    def draw(
        self,
        figure: str,
        value: str | None = None,
        model: str | None = None,
        scheme: str | None = None,
        uncertainty: str | None = None,
    ) -> Sheet:
        items = predictions_of(self.result, value, model)
        if figure == "map":
            return maps.overview(self._atlas(items[0]), items, scheme, uncertainty)
        if figure == "overview":
            return small_maps(self._atlas(items[0]))
        if figure in _MAPS:
            return _MAPS[figure](self._atlas(items[0]), items, scheme)
        if figure in _CHARTS:
            return _CHARTS[figure](self.result, items)
        raise InputError(f"There is no figure '{figure}'. {suggest(figure, ['map', 'overview', *_MAPS, *_CHARTS])}")

    def possible(self, figures: Sequence[str], value: str) -> Iterator[tuple[str, Sheet]]:
        """Those of the figures that the result has the numbers for."""
        for figure in figures:
            try:
                sheet = self.draw(figure, value)
            except NothingToDraw:
                continue
            yield figure, sheet
