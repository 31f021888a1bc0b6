"""The parameters of the random problems."""

import math
from dataclasses import dataclass
from numbers import Real


@dataclass(frozen=True)
class Ensemble:
    alpha: float
    rho_hat: float
    signal_var: float
    noise_var: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_positive(name, value)
        if self.rho_hat > 1:
            raise ValueError(f"rho_hat is a share, so it must be at most 1, not {self.rho_hat!r}.")

    @property
    def power(self) -> float:
        """The variance of an entry of y."""
        return self.rho_hat * self.signal_var + self.noise_var


def check_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, not {value!r}.")
