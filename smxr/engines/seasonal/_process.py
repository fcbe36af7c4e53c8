"""The function that answers each question for a seasonal model."""

from smxr.engines.seasonal import _accrual, _forecast, _long_run, _paths, _windows
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._wait_law import passage_quantiles, wait_quantiles


class SeasonalProcess(Rates):
    """A `Process` of seasonal members. Its results lie along members and spans."""

    time_shares = _long_run.time_shares
    visit_shares = _long_run.visit_shares
    long_run_time = _long_run.long_run_time
    long_run_jumps = _long_run.long_run_jumps
    mean_sojourns = _long_run.mean_sojourns
    mean_passage = _long_run.mean_passage
    sojourn_cdf = _long_run.sojourn_cdf

    occupancy = _forecast.occupancy
    reliability = _forecast.reliability
    passage_quantiles = passage_quantiles

    accrued_time = _accrual.accrued_time
    accrued_jumps = _accrual.accrued_jumps
    safety = _accrual.safety
    mean_life = _accrual.mean_life
    permitted_time = _accrual.permitted_time

    window_chances = _windows.window_chances
    mean_waits = _windows.mean_waits
    wait_quantiles = wait_quantiles

    expected_sojourns = _paths.expected_sojourns
    histories = _paths.histories
    paths = _paths.paths

    # Only a seasonal model answers this.
    year_round_laws = _long_run.year_round_laws
