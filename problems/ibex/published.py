"""Figures printed in "Applying the Supply & Demand model to the North Tien Shan".

They are for comparison only. Nothing in the model reads them.
"""

MODELS = (
    "simulation",
    "individual",
    "herd",
    "fitted",
    "sampled-2000",
    "sampled-1000",
    "sampled-500",
)

# Table 6-6, a value for each of MODELS. Its median effort is headed "groups", but exceeds the cap
# of 500, so we read it as group-days.
_TABLE_6_6 = {
    "extinctions_per_million_years": (0, 0, 166, 3, 15_332, 71, 16_531),
    "extinctions_per_1000_approaches": (505, 0, 16, 0, 999, 6, 937),
    "median_stock": (327.5, 348, 274, 487, 77, 1118, 675),
    "median_group_days": (1758, 2427, 1881, 2458, 512, 3258, 2126),
    "median_cost": (72.39, 77.01, 67.97, 71.78, 59.43, 70.21, 57.29),
    "median_offtake": (92, 71, 44, 133.5, 20, 214, 101),
    "median_meat": (2320, 2840, 1760, 3415, 587.4, 4513, 2143),
    "median_pass_above_stock": (81.70, 234.1, 411.9, 103.3, 47.83, 571.6, 1491),
    "median_pass_below_stock": (79.73, 131.9, 150.8, 93.53, 66.85, 701.8, 659.7),
    "median_pass_above_offtake": (31.64, 61.93, 79.13, 30.49, 43, 77.64, 190.6),
    "median_pass_below_offtake": (20.95, 38.05, 44, 24.44, 18.95, 77.69, 101),
    "median_pass_above_cost": (22.32, 42.34, 110.0, 14.70, 96.27, 17.11, 148.8),
    "median_pass_below_cost": (12.55, 27.59, 25.94, 10.32, 10.04, 13.90, 13.31),
    "wide_pass_above_stock": (406.0, 723.4, 725.4, 345.4, 582.6, 1455, 1907),
    "wide_pass_below_stock": (168.4, 195.0, 188.5, 227.1, 77, 1102, 672.0),
    "wide_pass_above_offtake": (88.56, 111.6, 118.0, 84.16, 204.7, 137.8, 235.7),
    "wide_pass_below_offtake": (62.52, 71, 44, 56.34, 20, 213.7, 101),
    "wide_pass_above_cost": (81.18, 87.83, 190.3, 47.87, 1139, 34.33, 246.3),
    "wide_pass_below_cost": (26.28, 45.26, 38.20, 25.72, 23.37, 28.92, 19.92),
    "cycle_years": (39.60, 32.52, 36.30, 56.98, 21.74, 45.40, 48.84),
}
TABLE_6_6 = {
    model: {quantity: row[column] for quantity, row in _TABLE_6_6.items()}
    for column, model in enumerate(MODELS)
}
FITTED_INTERVALS = {
    "median_stock": (452.9, 554.6),
    "median_group_days": (2298, 2725),
    "median_cost": (71.43, 72.63),
    "median_offtake": (124.0, 146.7),
    "median_meat": (3180, 3796),
    "cycle_years": (48.84, 67.45),
}

# By scenario: extinctions in a million years, and in 1,000 approaches from carrying capacity.
# The baseline's two figures are the other way round in Table 6-6.
TABLE_6_7 = ((0, 3), (11_387, 647), (0, 0), (1295, 248), (2, 0), (0, 0), (0, 0))

# Section 6.3.3.1: the stock when surveyed, the share of habitat covered, and hunts recorded.
SURVEY_STOCKS, SURVEY_COVERS, SURVEY_HUNTS = (2000, 1000, 500), (1 / 3, 2 / 3, 1.0), (50, 150, 450)

EQUILIBRIUM_OFFTAKE = 275  # section 6.4.1; the travel time is calibrated to it
HERDS_AT_MEDIAN = 74  # Figure 6-21, at the simulation's median stock
CAPTURE_CONSTANT = 2.99  # section 6.3.1.4, for the individual variant
