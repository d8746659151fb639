"""The expressions of the options, in a form that the cells of a tile can evaluate."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._util.arrays import Bools, Floats
from ..covariates.measured import fill_value
from ..errors import InputError
from ..messages import Message, Text
from ..options.definitions import Options
from ..options.expressions import Expression, Term
from ..options.families import choose_models
from ..options.formulas import Quantity, evaluate, names_of, names_under_roots, on_pieces
from ..pipeline.lookup import Lookup
from ..pipeline.noise import Signs

_AREA = -1


@dataclass(frozen=True, eq=False)
class Values:
    """What the formulas give in each cell of a tile."""

    columns: list[Floats]  # the size, the covariates and the terms of the proxies, as the models take them
    unmasked: Bools | None
    weight: Floats  # of a mean
    signs: dict[str, Signs]  # of all that was raised to zero, by its name


@dataclass(frozen=True, eq=False)
class Formulas:
    """The proxies, the mask and the weight of a run, with their names resolved."""

    is_total: bool
    names: tuple[str, ...]  # of the covariates
    means: dict[int, float]  # for each covariate that is a raster's mean, what stands in where it is missing
    positions: dict[str, int]  # of each name as it was typed, among the covariates
    proxies: dict[str, Expression]  # by their text
    fallbacks: tuple[str, ...]
    mask: Expression | None
    weight: str | None
    surroundings: bool  # whether each covariate gives two more columns, as in the candidate of that name

    @classmethod
    def of(cls, lookup: Lookup, options: Options) -> "Formulas":
        covariates = lookup.covariates
        positions = {}

        def resolve(name: str, flag: Text) -> None:
            column = lookup.resolve(name, flag)
            if column is not None and column not in covariates.names:
                raise InputError(Message("{flag}: the cells have no column '{name}'.", flag=flag, name=name))
            positions[name] = _AREA if column is None else covariates.names.index(column)

        def parsed(text: str, flag: Text) -> Expression:
            expression = lookup.expression(text, flag)
            for term, _ in expression.terms:
                for name in names_of(term):
                    resolve(name, flag)
            return expression

        texts = [model.proxy for model in choose_models("run", options) if model.proxy is not None]
        proxies = {text: parsed(text, Message("{--proxy}")) for text in texts}
        proxies |= {text: parsed(text, Message("{--fallback}")) for text in options.fallback}
        mask = None if options.only_where is None else parsed(options.only_where, Message("{--only-where}"))
        if options.weight is not None:
            resolve(options.weight, Message("{--weight}"))
        means = {}
        for position in covariates.means:
            of_blocks = covariates.derived[covariates.names[position]].dropna().to_numpy()
            means[position] = fill_value(of_blocks, options.fill or "zero")
        is_total = options.kind == "total"
        learns = any(model.family == "auto" for model in choose_models("run", options))
        names = covariates.names
        return cls(is_total, names, means, positions, proxies, options.fallback, mask, options.weight, learns)

    @property
    def terms(self) -> list[Term]:
        """The terms of the proxies and fallbacks, each once."""
        return list(dict.fromkeys(term for expression in self.proxies.values() for term, _ in expression.terms))

    @property
    def n_columns(self) -> int:
        """The columns are the size, the covariates, the terms, and then those of the surroundings."""
        return 1 + len(self.names) * (3 if self.surroundings else 1) + len(self.terms)

    def column_of(self, term: Term) -> int:
        """The position of a term of a proxy among the columns."""
        return 1 + len(self.names) + self.terms.index(term)

    def evaluate(self, measured: list[Floats], areas: Floats, in_use: Bools, *, check: bool) -> Values:
        """Proxies and the bases of roots are raised to zero. With ``check``, their signs are recorded before that."""
        as_typed = [*measured, areas]
        signs = {}

        def not_negative(values: Floats, name: str) -> Floats:
            if check:
                signs[name] = Signs.of(values if in_use.all() else values[in_use])
            return np.maximum(values, 0) if values.min() < 0 else values

        def for_models(position: int) -> Floats:
            is_density = self.is_total and position in self.means
            return as_typed[position] * areas if is_density else as_typed[position]

        def value_of(term: Term) -> Floats:
            if isinstance(term, str):
                return for_models(self.positions[term])

            def quantity(name: str) -> Quantity:
                values = as_typed[self.positions[name]]
                if name in names_under_roots(term):
                    values = not_negative(values, name)
                return Quantity(values, is_amount=self.is_total and self.positions[name] not in self.means)

            values = on_pieces(term, quantity, 1.0, areas) if self.is_total else evaluate(term, quantity).value
            if not np.isfinite(values[in_use]).all():
                raise InputError(
                    f"'{term}' has no value in some cells, where it divides by zero or is too large.",
                    "A comparison sets such cells to zero, as in (b > 0) * a / b.",
                )
            return np.where(in_use, values, 0)

        size = areas if self.is_total else np.ones(len(areas))
        terms = [not_negative(value_of(term), str(term)) for term in self.terms]
        unmasked = None
        if self.mask is not None:
            unmasked = np.sum([weight * value_of(term) for term, weight in self.mask.terms], axis=0) != 0
        weight = areas if self.weight is None else as_typed[self.positions[self.weight]]
        if check and self.weight is not None and (weight[in_use] < 0).any():
            raise InputError(Message("The {--weight} column '{name}' is negative in some cells.", name=self.weight))
        return Values([size, *map(for_models, range(len(measured))), *terms], unmasked, weight, signs)

    def proxy_coefficients(self, proxy: str | None, zone_sums: Floats) -> Floats:
        """For each zone, the coefficients of the columns: those of the proxy, else of a fallback, else of the size."""
        coefficients = np.zeros(zone_sums.shape)
        coefficients[:, 0] = 1
        for text in () if proxy is None else reversed((proxy, *self.fallbacks)):
            expression = self.proxies[text]
            own = np.zeros(zone_sums.shape)
            for term, weight in expression.terms:
                sums = zone_sums[:, self.column_of(term)]
                own[:, self.column_of(term)] += (
                    weight / np.where(sums > 0, sums, np.inf) if expression.blend else weight
                )
            usable = (own * zone_sums).sum(axis=1) > 0
            coefficients[usable] = own[usable]
        return coefficients


@dataclass(frozen=True, eq=False)
class SummedLookup(Lookup):
    """A lookup on blocks that answers with what was summed over their cells."""

    terms: dict[Term, Floats] = field(default_factory=dict)
    mass: Any = None  # of each piece of a mean

    @classmethod
    def of(cls, lookup: Lookup, formulas: Formulas, columns: Floats, mass: Floats) -> "SummedLookup":
        terms = {term: columns[:, formulas.column_of(term)] for term in formulas.terms}
        return cls(**{item.name: getattr(lookup, item.name) for item in fields(Lookup)}, terms=terms, mass=mass)

    def term(self, term: Term, flag: Text) -> Floats:
        return self.terms[term]

    def on_pieces(self, name: str, flag: Text) -> Floats:
        if flag == Message("{--weight}"):
            return self.mass / self.layers.pieces.share
        return super().on_pieces(name, flag)
