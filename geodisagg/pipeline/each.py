"""The levels of --each, such as years, and the names and paths that hold ``{COL}`` in their place."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from ..options.checks import for_tiles
from ..options.specs import Covariate


@dataclass(frozen=True)
class Level:
    """One entry of the column of --each. Without that option there is one level, which changes nothing."""

    column: str | None = None
    entry: str | None = None

    def name(self, text: Any) -> Any:
        """A name or path for this level. Anything else is returned as it is."""
        mark = f"{{{self.column}}}"
        if self.entry and isinstance(text, str) and mark in text:
            return text.replace(mark, self.entry)
        return text

    def spec(self, spec: "Covariate | ByLevel") -> Covariate:
        """A covariate for this level: the same object if it does not depend on the level."""
        if isinstance(spec, str):
            return self.name(spec)
        if isinstance(spec, ByLevel):
            return spec[self]
        changed: dict[str, Any] = {}
        for setting in fields(spec):
            given = getattr(spec, setting.name)
            if isinstance(given, str) or setting.name == "source":
                at_level = for_tiles(self.name, given)
                if isinstance(at_level, str | tuple) and at_level != given:
                    changed[setting.name] = at_level
        return replace(spec, **changed) if changed else spec


class ByLevel(dict[Level, Covariate]):
    """A covariate that is already worked out for each level."""


def at_levels(names: Sequence[str | None], levels: Sequence[Level]) -> tuple[str, ...]:
    """The names at every level, each once."""
    return tuple(dict.fromkeys(level.name(name) for name in names if name for level in levels))
