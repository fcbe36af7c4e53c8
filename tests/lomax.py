"""The least that a family can declare."""

import numpy as np

import smxr


class Lomax(smxr.Family):
    name = "lomax"
    parameters = {"shape": (0, np.inf), "scale": (0, np.inf)}

    def logsf(self, t, *, shape, scale):
        return -shape * np.log1p(t / scale)

    def logpdf(self, t, *, shape, scale):
        return np.log(shape / (scale + t)) + self.logsf(t, shape=shape, scale=scale)
