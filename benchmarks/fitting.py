"""Whether fits are calibrated, what their policies earn, and how long they take."""

import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import evaluation
import policies
import problems
from benchmarks.histories import DEER, deer_history
from mdp.stating.draws import Draws

ROOT = Path(__file__).parents[1]
# A history is drawn from the same priors that it is then fitted under.
MEDIANS = {
    "growth_rate": 0.4,
    "carrying_capacity": 1000,
    "catchability": 0.01,
    "process_sd": 0.07,
    "index_sd": 0.2,
}
LOG_SD = 0.35
RATES = np.r_[np.linspace(0.03, 0.3, 13), np.full(7, 0.08)]


def _fitted(problem: Any, table: pd.DataFrame, *asked: Any, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        table.to_csv(f"{folder}/history.csv", index_label="year")
        return problems.fit(problem, f"{folder}/history.csv", *asked, **options)


def _stock(seed: int) -> tuple[dict[str, float], float, Any]:
    """True settings, the true biomass after twenty years, and the fit to those years."""
    random, rows = np.random.default_rng(seed), []
    true = {name: x * random.lognormal(0, LOG_SD) for name, x in MEDIANS.items()}
    r, capacity, q, process, error = true.values()
    biomass = capacity * random.lognormal(0, process)
    for rate in RATES:
        index = q * biomass * random.lognormal(0, error)
        catch = rate * index / MEDIANS["catchability"]  # set from what is seen, as a manager must
        rows.append({"catch": catch, "index": index})
        biomass = (biomass * (1 + r * (1 - biomass / capacity)) - catch) * random.lognormal(
            0, process
        )
        if biomass < 0.02 * capacity:  # nobody fits a stock that is gone
            return _stock(seed + 10_000)
    priors = {name: f"lognormal:median={x},sd={LOG_SD}" for name, x in MEDIANS.items()}
    table = pd.DataFrame(rows, range(2001, 2021))
    return true, biomass, _fitted(problems.load("biomass"), table, priors, seed=seed)


def calibration(histories: int) -> dict[str, float]:
    """The share of 90% intervals that hold the truth."""
    covered: dict[str, list[bool]] = {}
    for seed in range(histories):
        true, biomass, fit = _stock(seed)
        draws = fit.draws | fit.problem.draws.states
        for name, value in (true | {"biomass": biomass}).items():
            low, high = np.quantile(draws[name], [0.05, 0.95])
            covered.setdefault(name, []).append(low < value < high)
    return {name: float(np.mean(hits)) for name, hits in covered.items()}


def closed_loop(stocks: int) -> dict[str, np.ndarray]:
    """By stock: thirty years' yield in MSYs a year, and the chance of falling under 0.1 K."""
    found: dict[str, list[Any]] = {"posterior": [], "point estimate": []}
    for seed in range(stocks):
        true, biomass, fit = _stock(seed)
        present = Draws({}, {"biomass": np.array([biomass])}, {})
        world, capacity = (
            replace(problems.load("biomass", **true), draws=present),
            true["carrying_capacity"],
        )
        for name, count in zip(found, (16, 1), strict=True):
            with warnings.catch_warnings(action="ignore"):
                run = evaluation.simulate(
                    world, policies.Adaptive.solve(fit.problem, count), paths=64
                )
            collapsed = (run.states["biomass"][1:] < 0.1 * capacity).any(axis=0).mean()
            found[name].append(
                (run.reward.mean() / (true["growth_rate"] * capacity / 4), collapsed)
            )
    return {name: np.array(rows) for name, rows in found.items()}


def deer() -> dict[str, Any]:
    herd = problems.load(ROOT / "examples/deer.toml").with_census(0.1)
    fit = _fitted(herd, deer_history(), dict.fromkeys(DEER, "0.3..1"), method="likelihood")
    return {name: (value, *fit.estimates[name].values()) for name, value in DEER.items()}


def quotas_by_seed(seeds: int) -> np.ndarray:
    """The mouflon's quota from each seed's fit, and the standard error that the advice gives it."""
    model, found = problems.load(ROOT / "examples/mouflon.toml"), []
    for seed in range(seeds):
        policy = policies.Adaptive.solve(
            problems.fit(model, ROOT / "examples/mouflon.csv", seed=seed).problem
        )
        advice, _ = policy.advised(policy.fitted_history)
        found.append((advice.quota["cull_quota"], advice.quota_error["cull_quota"]))
    return np.array(found)


def ours(path: str, draws: int = 500) -> dict[str, float]:
    began = time.perf_counter()
    facts = problems.fit(problems.load("biomass"), path, draws=draws).to_dict()
    return {
        "seconds": time.perf_counter() - began,
        "effective": min(facts["diagnostics"]["effective_draws"].values()),
        "growth_rate": facts["estimates"]["growth_rate"]["value"],
    }


def every_state_sampled(path: str) -> dict[str, float]:
    """The same model and priors in NumPyro, with each year's noise as an unknown."""
    began = time.perf_counter()
    import numpyro
    from numpyro import distributions as dist

    numpyro.enable_x64()
    table = pd.read_csv(path)
    catch, index = table["catch"].fillna(0).to_numpy(), table["index"].to_numpy()
    capacity = 8 * catch.max()
    usual = index.max() / capacity

    def model() -> None:
        r = numpyro.sample("growth_rate", dist.LogNormal(np.log(0.3), 0.7))
        k = numpyro.sample("capacity", dist.LogNormal(np.log(capacity), 1))
        q = numpyro.sample("q", dist.LogUniform(1e-6 * usual, 1e3 * usual))
        process = numpyro.sample("process", dist.LogNormal(np.log(0.07), 0.5))
        error = numpyro.sample("error", dist.LogNormal(np.log(0.2), 0.7))
        noise = jnp.exp(process * numpyro.sample("noise", dist.Normal(np.zeros(len(index)))))

        def year(expected: Any, row: Any) -> Any:
            biomass = expected * row[0]
            return jnp.maximum(biomass * (1 + r * (1 - biomass / k)) - row[1], 1e-4 * k), biomass

        _, biomass = jax.lax.scan(year, k, (noise, catch))
        numpyro.sample("index", dist.LogNormal(jnp.log(q * biomass), error), obs=index)

    kernel = numpyro.infer.NUTS(
        model, target_accept_prob=0.9, init_strategy=numpyro.infer.init_to_median
    )
    run = numpyro.infer.MCMC(
        kernel,
        num_warmup=1000,
        num_samples=1000,
        num_chains=4,
        chain_method="vectorized",
        progress_bar=False,
    )
    run.run(jax.random.key(0))
    draws = {
        n: np.asarray(x) for n, x in run.get_samples(group_by_chain=True).items() if n != "noise"
    }
    return {
        "seconds": time.perf_counter() - began,
        "effective": min(
            numpyro.diagnostics.effective_sample_size(np.log(x)) for x in draws.values()
        ),
        "growth_rate": float(np.median(draws["growth_rate"])),
    }
