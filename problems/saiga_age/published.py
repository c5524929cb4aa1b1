"""Figures printed in Milner-Gulland (1994). They are only compared with, or replayed."""

# Growth rate, equilibrium, and the shares of juveniles, adult females and adult males.
TABLE_4 = {
    1: (1.30, 1_387_000, 0.26, 0.50, 0.24),
    2: (1.12, 740_000, 0.33, 0.44, 0.22),
    3: (0.94, 0, 0.25, 0.49, 0.25),
    4: (0.82, 0, 0.24, 0.54, 0.23),
    "mean": (1.17, 1_000_000, 0.28, 0.48, 0.24),
}

# Growth rates after an increase and after a decrease: of 100% in (a), and of 20% in (b).
TABLE_5A = {"drought": (1.07, 1.28), "dzhut": (1.15, 1.19), "both": (1.05, 1.30)}
TABLE_5B = {
    ("all years", "fecundity"): (1.23, 1.11),
    ("all years", "male survival"): (1.17, 1.11),
    ("all years", "female survival"): (1.58, 0.82),
    ("all years", "juvenile survival"): (1.32, 1.03),
    ("droughts", "fecundity"): (1.19, 1.15),
    ("droughts", "male survival"): (1.17, 1.17),
    ("droughts", "female survival"): (1.22, 1.12),
    ("droughts", "juvenile survival"): (1.18, 1.16),
    ("dzhuts", "fecundity"): (1.18, 1.16),
    ("dzhuts", "male survival"): (1.17, 1.17),
    ("dzhuts", "female survival"): (1.19, 1.16),
    ("dzhuts", "juvenile survival"): (1.18, 1.16),
}
# Growth rates when every female has the fecundity of this age.
TABLE_5C = {"adult": 1.23, "first-year": 1.04}

DENSITY_MORTALITY = 0.57
UNHUNTED = {
    "population": 940_000,
    "population_low": 524_000,
    "population_high": 1_364_000,
    "adult_males": 0.26,
    "sex_ratio": 0.55,
}
# At a rate of 10%, by the years of hunting and the male share of the kill.
SEX_RATIOS = {("every", 0.1): 0.78, ("every", 0.9): 0.18, ("even", 0.1): 0.65, ("even", 0.9): 0.37}
YEARS_SHORT_OF_MALES = 0.0
BEST_UNSTRUCTURED_RATE = {"every": 0.08, "even": 0.14, "safe": 0.14}
# In roubles a year. The last keeps the mean time to extinction above `SAFE_YEARS`.
BEST_YIELD = {"unstructured": 2e6, "structured": 16e6, "constant": 6e6}
SAFE_YEARS = 196
# The unstructured quotas between which the time to extinction falls fast.
FALLING_QUOTAS = {"every": (20_000, 60_000), "even": (60_000, 100_000), "safe": (100_000, 140_000)}

POACHED_PER_KILL = 0.16
FASTEST_GROWTH_AT = 0.6  # of carrying capacity, under non-linear density dependence

# Table 2, in thousands: the spring count, the autumn count, and animals bought by the state.
TABLE_2 = {
    1960: (690, None, 138),
    1961: (600, None, 202),
    1962: (650, None, 175),
    1963: (620, None, 164),
    1964: (700, None, 110),
    1965: (480, None, 72),
    1966: (590, None, 73),
    1967: (None, None, 61),
    1968: (550, None, 85),
    1969: (None, None, 31),
    1970: (None, None, 161),
    1971: (1100, None, 194),
    1972: (855, None, 264),
    1973: (None, None, 296),
    1974: (1200, None, 340),
    1975: (None, None, 501),
    1976: (650, 850, 321),
    1977: (600, 900, 351),
    1978: (400, 600, 100),
    1979: (500, 750, 36),
    1980: (690, 960, 150),
    1981: (820, 1130, 193),
    1982: (850, 1190, 223),
    1983: (770, 1070, 205),
    1984: (570, 800, 123),
    1985: (640, 890, 143),
    1986: (500, 720, 87),
    1987: (540, 770, 100),
    1988: (650, 730, 65),
    1989: (730, 1100, 110),
}
DZHUTS = (1971, 1975, 1976)  # the years in which those winters began
