"""The option ``grid``, which is either the size of a cell or a file whose cells are taken."""

import re

_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?"
_UNIT = r"km|m|deg|degrees?|°"
#: ``2km``, ``2x1km`` or ``2km x 500m``. The first number is the width, and the last one is the height.
SIZE = re.compile(rf"\s*+(?:({_NUMBER})\s*+({_UNIT})?\s*[x×]\s*+)?({_NUMBER})\s*+({_UNIT})\s*+", re.IGNORECASE)
# Numbers with words after them, such as "2 miles" or "0,1deg", are a slip in a size and not the name of a file.
_MEANT_AS_SIZE = re.compile(r"\s*+(?:[+-]?\d*+[.,]?+\d*+(?<=\d)\s*+[a-z°×*]*+\s*+)*+(?<![a-z]{2}\d)", re.IGNORECASE)


def grid_file(grid: object) -> str | None:
    """The option's value if it names a file, and None if it is a size or is not given."""
    if not isinstance(grid, str) or SIZE.fullmatch(grid) or _MEANT_AS_SIZE.fullmatch(grid):
        return None
    return grid
