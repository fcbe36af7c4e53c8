"""Units of rates, with the time anywhere among their divisors."""

import pytest
import xarray as xr

import smxr


@pytest.mark.parametrize(
    ("units", "total", "amount"),
    [
        ("kg m-2 s-1", 86_400, "kg m-2"),
        ("kg s-1 m-2", 86_400, "kg m-2"),
        ("kg.s^-1.m^-2", 86_400, "kg.m^-2"),
        ("kg h⁻¹", 24, "kg"),
        ("kg/h/m2", 24, "kg/m2"),
        ("EUR per hour per ship", 24, "EUR/ship"),
        ("kg m-2", 1, "kg m-2"),
    ],
)
def test_a_cost_is_converted_wherever_its_time_stands(units, total, amount):
    model = smxr.markov_model({("a", "b"): 1, ("b", "a"): 1}, time_unit="days")
    rate = xr.DataArray([1.0, 1.0], {"state": ["a", "b"]}, attrs={"units": units})
    cost = smxr.expected_cost(model, rate, 1, stationary=True)
    assert float(cost) == pytest.approx(total)
    assert cost.attrs["units"] == amount
