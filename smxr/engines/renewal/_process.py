"""The function that answers each question for an ordinary model."""

from smxr.engines.renewal import _long_run, _paths, _sojourn_laws, _transient, _windows
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal.stopped import _lifetimes, _totals


class RenewalProcess(Batch):
    """A `Process` of ordinary members. Its results have no axis of dates."""

    time_shares = _long_run.time_shares
    visit_shares = _long_run.visit_shares
    long_run_time = _long_run.long_run_time
    long_run_jumps = _long_run.long_run_jumps
    mean_sojourns = _long_run.mean_sojourns
    mean_passage = _long_run.mean_passage
    sojourn_cdf = _sojourn_laws.sojourn_cdf

    occupancy = _transient.occupancy
    reliability = _transient.reliability
    passage_quantiles = _transient.passage_quantiles

    accrued_time = _totals.accrued_time
    accrued_jumps = _totals.accrued_jumps
    safety = _lifetimes.safety
    mean_life = _lifetimes.mean_life
    permitted_time = _lifetimes.permitted_time

    window_chances = _transient.window_chances
    mean_waits = _windows.mean_waits
    wait_quantiles = _windows.wait_quantiles

    expected_sojourns = _paths.expected_sojourns
    histories = _paths.histories
    paths = _paths.paths

    # Only an ordinary model answers these.
    hazards = _sojourn_laws.hazards
    spread_of_totals = _long_run.spread_of_totals
