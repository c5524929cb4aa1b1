"""What Greene et al. (1998) report, to set beside our results. No equation reads it."""

# The values that its figures hold fixed.
INTENSITY = 0.15
HAREM_SIZE = 5

FIGURES = {
    "harem": "1_2",
    "crowded-harem": "3_4",
    "infanticide": "5_6",
    "suppression": "7_8",
    "takeovers": "9_10",
}

# Table 11-2 gives the same order for all four. Harems of 2 and 8 stand for its small and large.
TABLE_2_EFFECTS = ("harem", "crowded-harem", "infanticide", "suppression")
ORDER_OF_HARM = {2: "male > adult > subsistence", 8: "adult > subsistence > male"}

RESULTS = {
    "basic: growth levels off at harem size": 5,
    "infanticide: growth peaks at harem size": 3,
    "infanticide: growth levels off at harem size": 4,
    "suppression: declines from harem size": 7,
    "suppression: most adult hunting": 0.12,
    "suppression: most male hunting": 0.2,
    "dikdik: growth rate unhunted": 1.01,
    "dikdik: most male hunting": 0.01,
    "dikdik: growth rate at intensity 0.211": 0.52,
}
