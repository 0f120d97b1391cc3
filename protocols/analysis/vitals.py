"""The participant's heart rate and respiratory exchange ratio, as of a moment."""

import math

import numpy as np

from protocols.record import Record

_HEART_S = 15
_GAS_S = 30


def heart_rate_bpm(record: Record, now_s: float) -> float:
    """The latest of the cost's source, or else of another; NaN if there is no recent one."""
    rates = record.breaths_between(now_s - _HEART_S, now_s)["heart_rate_bpm"]
    known = rates[rates > 0]
    time_s, other = record.other_heart_rate
    return float(known[-1]) if len(known) else other if time_s >= now_s - _HEART_S else math.nan


def exchange_ratio(record: Record, now_s: float) -> float:
    """VCO2 over VO2 in the last half minute's usable breaths; NaN unless the cart gives both."""
    breaths = record.breaths_between(now_s - _GAS_S, now_s)
    both = breaths[breaths["used"] & (breaths["vo2"] > 0) & np.isfinite(breaths["vco2"])]
    return float(both["vco2"].sum() / both["vo2"].sum()) if len(both) else math.nan
