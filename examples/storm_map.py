"""Maps of storms: a model for every cell of a grid, saved as a PNG and as netCDF.

python storm_map.py                      # a synthetic sea
python storm_map.py waves.nc swh 2.5     # a file, its variable and a threshold
"""

import argparse
import sys

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import smxr


def synthetic_sea():
    """Make up four years of waves, highest in the north-west, and a coast."""
    time = xr.date_range("2001-01-01", "2004-12-31 18:00", freq="6h")
    lat, lon = np.arange(48, 60.1, 0.5), np.arange(-20, -3.9, 0.5)
    north, east = np.meshgrid((lat - 48) / 12, (lon + 20) / 16, indexing="ij")
    rng = np.random.default_rng(1)
    weather = rng.normal(size=(len(time), 1, 1)) + rng.normal(
        scale=0.3, size=(len(time), *north.shape)
    )
    memory = 0.92 - 0.12 * east
    for k in range(1, len(time)):
        weather[k] = memory * weather[k - 1] + np.sqrt(1 - memory**2) * weather[k]
    hs = (2.2 + 0.8 * north - 0.7 * east) * np.exp(0.45 * weather)
    hs[:, east > 0.82 + 0.1 * np.sin(9 * north)] = np.nan
    coords = {
        "time": time,
        "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    return xr.Dataset({"hs": (list(coords), hs, {"units": "m"})}, coords)


def threshold(text):
    """Read a number, or leave text with units, such as '25 kt', to smxr."""
    try:
        return float(text)
    except ValueError:
        return text


def draw(maps, title):
    """Draw each result with xarray's own plot, x along the longitudes."""
    across = [dim for dim in maps.dims if "lon" in dim.lower() or dim.lower() == "x"]
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    for ax, result in zip(axes, maps.data_vars.values(), strict=True):
        result.plot.pcolormesh(ax=ax, x=across[0] if across else None)
        ax.set(title="", facecolor="0.85")
    figure.suptitle(title, parse_math=False)
    figure.savefig("storm_map.png", dpi=100)


def main(path, variable, limit):
    data = smxr.read_series(path) if path else synthetic_sea()
    states = smxr.classify(data, {variable: [limit]}).squeeze()
    if states.ndim != 3:
        sys.exit(
            f"A map needs time and two more dimensions, but {variable!r} has "
            f"{states.dims}. Select such a part of the file first."
        )
    model = smxr.identify(states, time_unit="hours", families=None).compute()
    storm = {"state": 1, "drop": True}
    share = smxr.limit_probabilities(model).sel(**storm)
    length = smxr.mean_state_sojourn(model).sel(**storm)
    maps = xr.Dataset(
        {
            "storm_share": share.assign_attrs(long_name="share of time in storms"),
            "storm_duration": length.assign_attrs(long_name="mean storm duration"),
        }
    )
    title = f"Storms ({states.attrs['descriptions'][1]}) in {path or 'synthetic data'}"
    stormy = int(length.count())
    if not stormy:
        sys.exit(f"{title}: no cell has one that ends. Choose another threshold.")
    draw(maps, title)
    smxr.save(maps, "storm_map.nc")
    print(f"{title}: {stormy} of {length.size} cells have them.")
    print(f"They last {length.min():.1f} to {length.max():.1f} hours on average.")
    print("Wrote storm_map.png and storm_map.nc.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?", help="netCDF; by default a synthetic grid")
    parser.add_argument("variable", nargs="?", default="hs", help="default: hs")
    parser.add_argument(
        "threshold", nargs="?", default=3, type=threshold, help="default: 3"
    )
    try:
        main(*vars(parser.parse_args()).values())
    except smxr.SmxrError as error:
        sys.exit(str(error))
