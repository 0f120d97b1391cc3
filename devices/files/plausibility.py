"""Points out values that no breath could have. They are kept, but never without a word."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.files.cells import Vector
from devices.files.choice import Taken

# For one breath: a name, the highest value there could be, and its unit. All lie above zero.
_HIGHEST = {
    "vo2": ("VO2", 10_000, "mL/min"),
    "vco2": ("VCO2", 12_000, "mL/min"),
    "power": ("power", 3500, "W"),
    "heart_rate": ("heart rate", 250, "bpm"),
}
# A median below these is less than an adult's at rest.
_RESTING = {"vo2": 150, "power": 40, "heart_rate": 30}
_BREATH_RER, _USUAL_RER = (0.3, 3.0), (0.4, 2.0)
_FEWEST_ROWS = 5
_LONGEST_GAP_S = 3600


def check_gases(taken: Mapping[str, Taken]) -> None:
    """Nobody's VCO2 stays far from their VO2, so one of the columns holds something else."""
    if not {"vo2", "vco2"} <= taken.keys():
        return
    ratios = _ratios(taken["vo2"].values, taken["vco2"].values)
    ratios = ratios[np.isfinite(ratios)]
    if ratios.size >= _FEWEST_ROWS and np.mean(_outside(ratios, _USUAL_RER)) > 0.9:
        raise InputError(
            f"VCO2 in {taken['vco2'].column} is {np.median(ratios):.3g} times VO2 in "
            f"{taken['vo2'].column}, which no person's is. Values may stand under the wrong "
            "headings, or a unit is wrong. Look at the values and name both columns: "
            "--column vo2=N --column vco2=N, or columns = { vo2 = N, vco2 = N } in a protocol file."
        )


def remarks(values: Mapping[str, Vector], row_numbers: NDArray[np.int_]) -> list[str]:
    notes = []

    def count(odd: NDArray[np.bool_], what: str, series: Vector, unit: str = "") -> None:
        if odd.any():
            notes.append(
                f"Kept {odd.sum()} row(s) with {what} that no breath could have, from row "
                f"{row_numbers[odd][0]} ({f'{series[odd][0]:.6g} {unit}'.strip()})."
            )

    for quantity, (name, highest, unit) in _HIGHEST.items():
        if (series := values.get(quantity)) is None:
            continue
        lowest = 20 if quantity == "heart_rate" else 0
        count((series <= lowest) | (series > highest), f"a {name}", series, unit)
        positive = series[series > 0]
        if positive.size and (typical := np.median(positive)) < _RESTING.get(quantity, 0):
            notes.append(
                f"The median {name} is {typical:.3g} {unit}, too low for an adult even at rest. "
                "Check the column and its unit."
            )
    if {"vo2", "vco2"} <= values.keys():
        ratios = _ratios(values["vo2"], values["vco2"])
        count(_outside(ratios, _BREATH_RER), "a ratio of VCO2 to VO2", ratios)
    steps = np.diff(values["time"])
    if (back := np.flatnonzero(steps < 0)).size:
        notes.append(f"Time goes backwards at row {row_numbers[back[0] + 1]}.")
    if (gaps := np.flatnonzero(steps > _LONGEST_GAP_S)).size:
        notes.append(f"Time leaps by over an hour at row {row_numbers[gaps[0] + 1]}.")
    if steps.size >= _FEWEST_ROWS and not steps.any():
        notes.append("Every row has the same time.")
    return notes


def _ratios(vo2: Vector, vco2: Vector) -> Vector:
    ratios: Vector = vco2 / np.where((vo2 > 1e-9) & (vco2 > 0), vo2, np.nan)
    return ratios


def _outside(values: Vector, limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (values < limits[0]) | (values > limits[1])
