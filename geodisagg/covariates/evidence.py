"""Which legend a land cover follows. Low codes fit several, so more than the codes must speak for one."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from .._util.arrays import Floats
from ..errors import either, first_few
from ..geometry.geodesy import transformer
from ..geometry.pieces import Pieces
from ..messages import Advice, Mention, Text
from ..read.grids.band import Band
from . import corine
from .products import OTHER_MARKS, PRODUCTS, Product

_UNITED_STATES = ((-125, 24, -66, 50), (-180, 51, -129, 72))
_UNKNOWN = "as nothing shows a known legend"


@dataclass(frozen=True)
class Evidence:
    words: str  # the names of the file, and of its band or column
    places: Floats  # longitude and latitude of some of the units
    asked: list[str]  # --classes
    lattice: str | None = None  # the product whose CRS and pixel size it has
    colours: dict[int, tuple[int, ...]] = field(default_factory=dict)
    classes: dict[str, str] = field(default_factory=dict)  # the file's own names for its codes

    def lies_in(self, boxes: tuple[tuple[float, ...], ...]) -> bool:
        return any(((self.places >= box[:2]) & (self.places <= box[2:])).all(axis=1).any() for box in boxes)


class Verdict(NamedTuple):
    legend: str
    why: Text
    doubt: str | None = None  # what makes it a guess
    advice: Text = ""  # how to settle it


def of_layer(words: str, asked: list[str], pieces: Pieces) -> Evidence:
    return Evidence(words.lower(), _places(pieces), asked)


def of_raster(band: Band, asked: list[str], pieces: Pieces) -> Evidence:
    pixel, operation, lattice = abs(band.transform[0]), band.crs.coordinate_operation, None
    method = operation.method_name if operation else ""
    if method == "Lambert Azimuthal Equal Area" and round(pixel) in (100, 250):
        lattice = "corine-grid"
    elif band.crs.is_geographic and np.isclose(pixel, 1 / 12_000, rtol=1e-3, atol=0):
        lattice = "worldcover"
    content = band.content
    return Evidence(
        " ".join([str(band.label), content.words]).lower(),
        _places(pieces),
        asked,
        lattice,
        content.colours,
        content.classes,
    )


def _places(pieces: Pieces) -> Floats:
    corners = shapely.bounds(pieces.geometry[:: max(len(pieces.geometry) // 100, 1)])
    lon, lat = transformer(pieces.crs, 4326).transform(corners[:, 0], corners[:, 1])
    return np.column_stack([np.where(lon > 180, lon - 360, lon), lat])


def detect(codes: list[str], evidence: Evidence) -> Verdict:
    """The legend by the strongest evidence: the file's tables, its name, and then its place and lattice."""
    fitting = [name for name, product in PRODUCTS.items() if product.fits(codes)]
    in_europe = evidence.lies_in(corine.PLACES)
    for name in fitting:
        if table := _shown_by_table(PRODUCTS[name], evidence):
            return Verdict(name, f"by its {table}")
    if "corine" in fitting and (in_europe or len(set(codes)) > 2) and not re.search("cdl|cci", evidence.words):
        return Verdict("corine", "by its codes")
    if evidence.classes.keys() & set(codes) and not re.search(PRODUCTS["corine"].marks, evidence.words):
        return Verdict("raw", "with the names that the file gives them")
    named = [name for name in fitting if re.search(PRODUCTS[name].marks, evidence.words)]
    if re.search(OTHER_MARKS, evidence.words) and not named:
        return Verdict("raw", "by its name")
    if len(named) == 1 and (in_europe or named != ["corine-grid"]):
        return Verdict(named[0], "by its name")
    if "corine-grid" in fitting and (verdict := _as_corine(codes, fitting, bool(named), evidence)):
        return verdict
    if "nlcd" in fitting and evidence.lies_in(_UNITED_STATES):
        return Verdict("nlcd", "by its codes and place")
    if "worldcover" in fitting and evidence.lattice == "worldcover":
        return Verdict("worldcover", "by its codes and pixel size")
    if "worldcover" in fitting and len(set(codes)) > 2:
        doubt = "other maps give such codes other meanings."
        return Verdict("worldcover", "by its codes", doubt, Advice("Settle it with {--legend:worldcover|raw}."))
    return _as_raw(codes, fitting, in_europe)


def _shown_by_table(product: Product, evidence: Evidence) -> str | None:
    colours = [(own, evidence.colours[code]) for code, own in product.colours.items() if code in evidence.colours]
    if len(colours) > 1 and all(np.abs(np.subtract(*pair)).max() <= 4 for pair in colours):
        return "colour table"
    alike = [
        _words(product.names[own]) <= _words(evidence.classes[code]) | {"and", "or"}
        or (own != code and own in evidence.classes[code])
        for code, own in product.class_of.items()
        if code in evidence.classes
    ]
    return "attribute table" if len(alike) > 1 and np.mean(alike) > 0.6 else None


def _words(name: str) -> set[str]:
    return {word.removesuffix("s") for word in re.findall(r"[a-z]+", name.lower())}


def _as_corine(codes: list[str], fitting: list[str], named: bool, evidence: Evidence) -> Verdict | None:
    """For codes within 1 to 44, which nothing in the file itself explains."""
    rivals = [name for name in fitting if name != "corine-grid"]
    settle = Advice("Settle it with {legend}.", legend=Mention("--legend", ("corine-grid", *rivals, "raw")))
    titles = either([PRODUCTS[name].title for name in rivals] or ["other legends"])
    fits = f"its codes under the units ({first_few(codes, 12)}) also fit {titles}"
    asks = any("." in code or code in PRODUCTS["corine"].class_of for code in evidence.asked)
    if not evidence.lies_in(corine.PLACES):
        if named and asks:
            return Verdict("corine-grid", "by its name", "CORINE does not map this place.", settle)
        return Verdict("raw", "as CORINE does not map this place", "its name is CORINE's.", settle) if named else None
    if "worldcover" in rivals and len(set(codes)) > 2 and not asks:
        return None  # as CORINE, it would be all parks, beaches and rivers
    if evidence.lattice == "corine-grid":
        return Verdict(
            "corine-grid", "by its place, CRS and pixel size", f"{fits}." if rivals else None, settle if rivals else ""
        )
    if asks or not rivals:
        return Verdict("corine-grid", "by its place", f"{fits}.", settle)
    return Verdict("raw", _UNKNOWN, "its codes and place would fit CORINE.", settle)


def _as_raw(codes: list[str], fitting: list[str], in_europe: bool) -> Verdict:
    for name in ("corine", "corine-grid") if in_europe else ("corine",):
        product = PRODUCTS[name]
        classed = [code for code in codes if code not in product.no_class]
        alien = [code for code in classed if code not in product.class_of]
        if classed and len(alien) <= len(classed) / 5:
            which = f"all but {first_few(alien)}" if alien else "they"
            advice = Advice("If it is CORINE, use {--legend:{name}}.", name=name)
            return Verdict("raw", _UNKNOWN, f"{which} are {product.title}.", advice)
    others = [name for name in fitting if not name.startswith("corine")]
    if not others:
        return Verdict("raw", _UNKNOWN)
    advice = Advice("{legend} would name the classes.", legend=Mention("--legend", tuple(others)))
    return Verdict("raw", _UNKNOWN, advice=advice)
