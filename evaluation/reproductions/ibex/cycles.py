"""How the chapter measures cycles of stock and offtake. Arrays are years by runs."""

import numpy as np

WIDE = 0.95  # the quantile that marks the edge of the cloud


def passes(gap: np.ndarray, crossed: np.ndarray) -> dict[str, np.ndarray]:
    """How far `gap` is above or below 0 at the moments when `crossed` changes sign."""
    changes = (crossed[1:] > 0) != (crossed[:-1] > 0)
    before, after = crossed[:-1][changes], crossed[1:][changes]
    share = before / (before - after)
    distance = (1 - share) * gap[:-1][changes] + share * gap[1:][changes]
    return {"above": distance[distance > 0], "below": -distance[distance < 0]}


def period(stock: np.ndarray, offtake: np.ndarray, window: int) -> float | None:
    """Years for each net turn, about the medians of each `window` years. None if none is made."""
    count = len(stock) // window
    stock, offtake = (np.hstack(np.split(x[: count * window], count)) for x in (stock, offtake))
    up, right = (
        (x - np.median(x, axis=0)) / np.maximum(x.std(axis=0), 1e-9) for x in (stock, offtake)
    )
    angle = np.unwrap(np.arctan2(right, up), axis=0)
    turns = abs(float((angle[-1] - angle[0]).sum())) / (2 * np.pi)
    return stock[1:].size / turns if turns >= 1 else None


def arrivals(
    stock: np.ndarray, offtake: np.ndarray, at_stock: float, at_offtake: float, reach: float
) -> np.ndarray:
    """Years in which the stock rises past an equilibrium, with offtake within `reach` below it."""
    rises = (stock[:-1] < at_stock) & (stock[1:] >= at_stock)
    shortfall = at_offtake - offtake[1:]
    return np.asarray(rises & (shortfall >= 0) & (shortfall <= reach))


def arrival_reach(
    stock: np.ndarray, offtake: np.ndarray, at_stock: float, at_offtake: float
) -> float:
    """The distance within which 95% of such rises pass, in runs at equilibrium."""
    rises = arrivals(stock, offtake, at_stock, at_offtake, np.inf)
    return float(np.quantile(at_offtake - offtake[1:][rises], WIDE)) if rises.any() else np.inf
