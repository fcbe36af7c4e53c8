"""Draw the pictures in docs/images."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import smxr

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def save(figure, name):
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / name, dpi=90)
    picture = Image.open(IMAGES / name).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(IMAGES / name, optimize=True)


record = smxr.datasets.era5_new_york()
states = smxr.classify(record, {"hs": [1.5, 3], "wind": [12]})
plot = smxr.identify(states, time_unit="hours").smxr.plot

figure = plt.figure(figsize=(12, 8), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[2.7, 1])
left, right = top.subplots(1, 2, width_ratios=[1.6, 1])
plot.diagram(ax=left).set_title("Waves (m) and wind (m/s) off New York, 2001 to 2020")
plot.histogram(states, 5, 3, ax=right).set_title("Storms that end as the waves drop")
autumn = states.sel(time=slice("2012-10-01", "2012-11-30"))
plot.timeline(autumn, ax=bottom.subplots()).set_title("Two months of the record")
save(figure, "overview.png")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
plot.histogram(states, 0, 3, families=["exponential", "weibull"], ax=left)
plot.qq(states, 0, 3, ax=right)
save(figure, "fit.png")

waves = smxr.classify(record, {"hs": [1.5, 3]}, labels=["calm", "rough", "storm"])
seasons = smxr.bootstrap(
    waves, replicates=100, seed=1, time_unit="hours", families=None, by="season"
)
save(seasons.smxr.plot.limit_probabilities(col="season")[0].figure, "seasons.png")
