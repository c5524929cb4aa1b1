"""What Zhirnov (1982) ran, and what its text says came of it. Results are only compared with."""

CYCLES = 10
RATES = (0.2, 0.3, 0.4)


def _script(*cycles: int) -> list[int]:
    return [int(cycle in cycles) for cycle in range(1, CYCLES + 1)]


# Each is fit to be the `weather` of a simulation.
WEATHER = {
    "good": {"drought": _script(), "harsh_winter": _script()},
    "bad": {"drought": _script(1, 2, 7, 8), "harsh_winter": _script(2, 7, 9)},
}

# By weather, hunting rate and measure. The text gives few numbers, so these are near its words.
RESULTS = {
    ("good", 0.0, "size in year 2"): "more than 2",
    ("good", 0.0, "size in year 10"): "more than 20",
    ("good", 0.0, "mean growth"): "about 0.40",
    ("good", 0.0, "slowest growth"): "0.28",
    ("good", 0.0, "fastest growth"): "0.49",
    ("good", 0.0, "most births to group I"): "0.25 to 0.30",
    ("bad", 0.0, "mean growth"): "about 0.20",
    ("bad", 0.0, "growth in cycle 7"): "below 0",
    ("bad", 0.0, "growth in cycle 8"): "below 0",
    ("bad", 0.0, "fastest growth"): "0.37",
    ("bad", 0.0, "fewest births to group I"): "below 0.05 to 0.08",
    ("good", 0.2, "mean growth"): "0.10",
    ("good", 0.3, "size in year 5"): "about 1",
    ("good", 0.3, "mean growth after year 5"): "−0.05 to −0.06, if yearly",
    ("good", 0.4, "size in year 5"): "nearly 1/2",
    ("good", 0.4, "size in year 10"): "nearly 1/4",
    ("bad", 0.2, "size in year 2"): "0.78 to 0.80",
    ("bad", 0.2, "size in year 5"): "1.10 to 1.15, on recovery",
    ("bad", 0.3, "size in year 10"): "a steady decline",
    ("bad", 0.4, "size in year 10"): "a steady decline",
}
COMPOSITIONS = {"good": "no real difference", "bad": "1 falls further; 2 loses males V and older"}
