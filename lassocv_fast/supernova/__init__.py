"""The Type Ia supernova data of the paper's section 5.2.

The paper's 78-row table is not public. `load` builds a 69-row reconstruction from the same
Berkeley spectra, on which the one-standard-error rule gives df = 8 where the paper has 6.
data/supernova/README.md has the recipe and the credits.
"""

from .features import spectrum_features
from .plots import plot_wavelengths
from .table import load

__all__ = ["load", "plot_wavelengths", "spectrum_features"]
