"""From one spectrum to its 274 features."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_smoothing_spline

from .._extras import require
from .._typing import Floats

EDGES = np.geomspace(3500, 8500, 135)  # Å, in the rest frame
CENTRES = np.sqrt(EDGES[:-1] * EDGES[1:])
TOTAL_NAMES = [f"ftot_{centre:.0f}" for centre in CENTRES]
CONTINUUM_NAMES = [f"fcnt_{centre:.0f}" for centre in CENTRES]

# The continuum is fitted to the brightest bin of each peak, and to every bin of each plain.
_PEAKS = [
    (3500, 3650),
    (3900, 4150),
    (4450, 4700),
    (5050, 5250),
    (5550, 5750),
    (5800, 6000),
    (6300, 6600),
]
_PLAINS = [(6700, 7200), (7750, 7950), (8440, 8500)]
_RATIOS = [(3780, 4580), (4610, 4260), (5690, 5360), (6420, 4430), (6420, 5290), (6630, 4400)]


class NonPositiveFlux(ValueError):
    """A bin's flux has no logarithm."""


def spectrum_features(wavelength: Any, flux: Any, *, redshift: float, ebv: float) -> pd.Series:
    """Return the 274 spectral predictors of one supernova, named as in `load`.

    Add the SALT2 colour `c` and width `x1` to make a row of its X.

    Parameters
    ----------
    wavelength : array or astropy Quantity
        As observed; in Å if it has no unit. It must cover 3500–8500 Å in the rest frame.
    flux : array or astropy Quantity
        Per unit wavelength, on any scale. Masked and non-finite values are dropped.
    redshift : float
        Heliocentric.
    ebv : float
        The Milky Way's E(B−V) towards the supernova.
    """
    for name, value in (("redshift", redshift), ("ebv", ebv)):
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise ValueError(f"{name} must be a number that is not negative, not {value!r}.")
    binned = _bin(*_rest_frame(*_plain_arrays(wavelength, flux), redshift, ebv))
    log_flux = np.log10(binned)
    pairs = np.searchsorted(EDGES, _RATIOS, side="right") - 1
    values = [
        log_flux - np.log10(binned.sum()),
        log_flux - _continuum(log_flux),
        binned[pairs[:, 0]] / binned[pairs[:, 1]],
    ]
    names = [*TOTAL_NAMES, *CONTINUUM_NAMES, *(f"R_{a}_{b}" for a, b in _RATIOS)]
    return pd.Series(np.concatenate(values), names)


def _plain_arrays(wavelength: Any, flux: Any) -> tuple[Floats, Floats]:
    units = require("astropy.units", "supernova")
    observed = units.Quantity(wavelength, units.AA, dtype=float)
    values: Floats = np.ma.filled(np.ma.asarray(getattr(flux, "value", flux), dtype=float), np.nan)
    if observed.ndim != 1 or observed.shape != values.shape:
        raise ValueError(f"wavelength has shape {observed.shape} but flux has {values.shape}.")
    unit = getattr(flux, "unit", None)
    if unit is not None and unit.is_equivalent(units.Jy):
        values = values / observed.value**2  # from flux per unit frequency
    return observed.value, values


def _rest_frame(
    observed: Floats, flux: Floats, redshift: float, ebv: float
) -> tuple[Floats, Floats]:
    """Remove the Milky Way's dust at the observed wavelengths, and then the redshift."""
    rest = observed / (1 + redshift)
    kept = np.isfinite(flux) & (rest >= EDGES[0]) & (rest < EDGES[-1])
    law = require("dust_extinction.parameter_averages", "supernova").CCM89(Rv=3.1)
    angstrom = require("astropy.units", "supernova").AA
    return rest[kept], flux[kept] / law.extinguish(observed[kept] * angstrom, Ebv=ebv)


def _bin(rest: Floats, flux: Floats) -> Floats:
    bins = np.searchsorted(EDGES, rest, side="right") - 1
    counts = np.bincount(bins, minlength=len(CENTRES))
    if not counts.all():
        raise ValueError(
            f"The spectrum has no flux near {CENTRES[counts.argmin()]:.0f} Å in the rest frame. It "
            "must cover 3500–8500 Å without gaps. Check the redshift, and that the unit is Å."
        )
    mean = np.bincount(bins, flux) / counts
    if mean.min() <= 0:
        raise NonPositiveFlux(
            f"The mean flux near {CENTRES[mean.argmin()]:.0f} Å in the rest frame is "
            f"{mean.min():.3g}, which has no logarithm. Leave this spectrum out."
        )
    return mean


def _continuum(log_flux: Floats) -> Floats:
    peaks, plains = (
        [np.flatnonzero((low <= CENTRES) & (high >= CENTRES)) for low, high in windows]
        for windows in (_PEAKS, _PLAINS)
    )
    anchors = np.r_[[bins[log_flux[bins].argmax()] for bins in peaks], *plains]
    spline = make_smoothing_spline(np.log(CENTRES[anchors]), log_flux[anchors], lam=1e-4)
    return np.asarray(spline(np.log(CENTRES)))
