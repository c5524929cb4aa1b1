"""A quota, and the quotas that are nearly as good, as the terminal and the report both put them."""

from collections.abc import Mapping

from mdp import Advice
from mdp.advice import NEAR_BEST, QuotaWording, as_set
from mdp.display import figure, listed, percent

# The choice matters if the range is narrower than the first share of the quota, and hardly does if
# it is wider than the second.
NARROW, WIDE = 0.3, 0.8

Quotas = Mapping[str, QuotaWording]


def ranges_in_words(
    ranges: Mapping[str, Mapping[str, float]], advice: Advice, quotas: Quotas
) -> str:
    def words(name: str) -> str:
        low, high = (as_set(name, ranges[name][end], advice, quotas) for end in ("low", "high"))
        return (
            f"{figure(low)} to " * bool(low != high) + f"{figure(high)} {quotas[name].noun}".strip()
        )

    return listed(map(words, ranges))


def near_best_in_words(advice: Advice, quotas: Quotas, measure: str) -> str:
    widths = [
        (ends["high"] - ends["low"]) / advice.quota[name]
        for name, ends in advice.near_best.items()
        if advice.quota[name] > 0
    ]
    verdict = ""
    if widths and min(widths) > WIDE:
        verdict = "The exact figure hardly matters. "
    elif widths and max(widths) < NARROW:
        verdict = "The figure matters. "
    each = ", with the others as advised," * (len(advice.near_best) > 1)
    return (
        f"{verdict}Nearly as good: {ranges_in_words(advice.near_best, advice, quotas)}. Any such "
        f"quota this year{each} loses at most {percent(NEAR_BEST)} of a typical year's {measure}."
    )
