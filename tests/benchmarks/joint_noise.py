"""Real breath noise for the benchmarks, from a folder of walking records."""

from functools import cache

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from devices.files.export import read_export
from devices.simulation.breathing import read_breathing

TREND_BREATHS = 31


@cache
def records(folder, kind):
    """Each person's intervals and relative errors.

    The records hold real changes of effort. "median" takes them out with a running median, and
    "shuffled" then makes the breaths independent. "surges" leaves in those of under two minutes or
    so. "simulator" is what a dry run uses.
    """
    if kind == "simulator":
        return read_breathing(folder)
    found = []
    for export in map(read_export, sorted(folder.iterdir())):
        time_s, power_w = export.time_s[export.power_w > 0], export.power_w[export.power_w > 0]
        if kind == "surges":
            ratios = power_w / uniform_filter1d(power_w, 2 * TREND_BREATHS - 1)
        else:
            ratios = power_w / median_filter(power_w, TREND_BREATHS)
        inner = np.arange(TREND_BREATHS, len(ratios) - TREND_BREATHS)
        if kind == "shuffled":
            inner = np.random.default_rng(0).choice(inner, 20 * len(inner))
        found.append((time_s[inner] - time_s[inner - 1], ratios[inner] / ratios[inner].mean() - 1))
    return found
