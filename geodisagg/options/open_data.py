"""The covariates that --open-data stands for."""

from .specs import Covariate, LandCover, Raster

USUAL = {"worldcover": LandCover, "ghs-pop": Raster, "ghs-built": Raster, "ghs-built-nres": Raster}


def with_usual_open_data(covariates: tuple[Covariate, ...]) -> tuple[Covariate, ...]:
    """Add the usual data sets. One that is named already keeps the settings that it was given."""
    named = {spec.source for spec in covariates if not isinstance(spec, str) and isinstance(spec.source, str)}
    return (*covariates, *(kind(f"data:{name}") for name, kind in USUAL.items() if f"data:{name}" not in named))
