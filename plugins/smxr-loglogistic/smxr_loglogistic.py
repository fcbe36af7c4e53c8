"""A complete smxr plugin. Copy this folder to start your own."""

import numpy as np

import smxr


class LogLogistic(smxr.Family):
    """Sojourns with survival ``1 / (1 + (t / scale) ** shape)``."""

    name = "loglogistic"
    parameters = {"shape": (0, np.inf), "scale": (0, np.inf)}
    time_powers = {"scale": 1}  # Optional: `scale` is a time, `shape` a pure number.

    def logsf(self, t: np.ndarray, *, shape: float, scale: float) -> np.ndarray:
        return -np.logaddexp(0, shape * np.log(t / scale))

    def logpdf(self, t: np.ndarray, *, shape: float, scale: float) -> np.ndarray:
        power = np.where(shape == 1, 0, (shape - 1) * np.log(t / scale))
        logsf = self.logsf(t, shape=shape, scale=scale)
        return np.log(shape / scale) + power + 2 * logsf


@smxr.hookimpl
def smxr_distributions() -> list[smxr.Family]:
    """Offer this plugin's families."""
    return [LogLogistic()]
