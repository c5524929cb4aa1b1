"""Evaluation by simulation: its statistics, its labels, its figures and its command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_problems import predator_and_prey, reed

import mdp
from evaluation import evaluate, plots, simulate
from evaluation.plots.style import canvas
from evaluation.statistics import Values, of_paths
from mdp import Axis, InputError, ModelWarning
from policies import Constant, NoHunting, Rule, Threshold

WORLD = reed(extinct=lambda s, p: s.stock <= 0.1 + 1e-9, extinct_reward=-0.2, reward_unit="$ a $")
RULE = Threshold(0.2, 0.8)
MODEL = """
from small_problems import reed
problem = reed(extinct=lambda s, p: s.stock <= 0.1 + 1e-9, extinct_reward=-0.2)
"""


@pytest.fixture(scope="module")
def result():
    return evaluate(WORLD, RULE, start={"stock": 0.4})


def test_the_figures_are_those_of_the_paths(result):
    paths = simulate(WORLD, RULE, start={"stock": 0.4})
    alive, totals = ~paths.extinct, paths.totals
    assert 0 < result.extinction_probability == paths.extinct[-1].mean()
    assert result.total.mean == pytest.approx(totals.mean())
    assert result.total.standard_error == pytest.approx(totals.std(ddof=1) / 100)
    assert result.total.quantiles[0.05] == np.quantile(totals, 0.05, method="inverted_cdf")
    assert result.yearly.sd == pytest.approx(paths.reward.std(ddof=1))
    assert result.yearly.standard_error == pytest.approx(result.total.standard_error / 30)
    discounted = 0.95 ** np.arange(30) @ paths.reward
    assert result.discounted_total.mean == pytest.approx(discounted.mean())
    catches = paths.actions["catch"][alive[:-1]]
    assert result.no_hunt_probability == pytest.approx((catches == 0).mean())
    assert result.actions["catch"].iloc[6] == pytest.approx((np.abs(catches - 0.3) < 0.025).mean())
    stock = result.by_year["stock"].sel(year=1, statistic="mean")
    assert stock == pytest.approx(paths.states["stock"][1][alive[1]].mean())


def test_paths_and_weights_give_the_same_statistics():
    values, copies = np.array([3.0, -1, 7, 2]), np.array([5, 1, 10, 4])
    sampled, weighted = of_paths(np.repeat(values, copies)), Values(values).under(copies / 20)
    assert sampled[0] == pytest.approx(weighted[0]) and (sampled[4:] == weighted[4:]).all()


def test_every_figure_says_what_it_is(result):
    labels = result.summary[["period", "among", "unit", "method"]]
    assert labels.loc["total"].tolist() == ["30-year total", "all", "$ a $", "simulation"]
    assert labels.loc["stock"].tolist() == ["yearly", "surviving", "", "simulation"]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


def test_leaving_the_axes_is_warned_of():
    narrow = reed(states={"stock": Axis.linear(0, 1, 31)})
    for method in ("simulation", "distribution"):
        with pytest.warns(ModelWarning, match="outside the problem's axes"):
            assert evaluate(narrow, NoHunting(), method=method).notes


def test_a_policy_map_draws_the_policy():
    line = plots.policy_map(RULE, WORLD).axes[0].lines[0]
    stock, catch = line.get_data()
    assert (catch.mask == (stock <= 0.1 + 1e-9)).all()
    assert np.ma.allclose(catch, np.where(stock > 0.2, 0.8 * stock, 0))

    figure, panels = canvas(1, 2)
    rule = Rule(lambda s, p: {"hunt": 0.5 * s.prey, "cull": s.predators > 1})
    assert plots.policy_map(rule, predator_and_prey(), at={"flooded": 0}, panels=panels) is figure
    assert [tick.get_text() for tick in figure.axes[-1].get_yticklabels()] == ["No", "Yes"]
    assert panels[0, 0].collections[0].zmax == pytest.approx(0.65)
    assert panels[0, 0].get_title() == "Flooded = 0"
    with pytest.raises(InputError, match="one or two different states"):
        plots.policy_map(rule, predator_and_prey(), states=["prey"], at={"prey": 1})


def test_the_figures_of_an_evaluation(result):
    pushed = evaluate(WORLD, Threshold(0, 0.3), method="distribution")
    figures = [
        plots.fan_chart(result),
        plots.action_distribution(result),
        plots.stationary_distribution(pushed),
    ]
    assert figures[0]._repr_png_().startswith(b"\x89PNG")
    assert figures[0].axes[1].get_ylabel() == r"Yearly yield (\$ a \$)"
    assert figures[0].axes[2].lines[0].get_ydata()[-1] == result.extinction_probability
    for figure in figures[1:]:
        assert sum(bar.get_height() for bar in figure.axes[0].patches) == pytest.approx(1, 0.01)
    with pytest.raises(InputError, match='method="distribution"'):
        plots.stationary_distribution(result)


@pytest.fixture
def evaluating(command):
    Path("reed.py").write_text(MODEL, encoding="utf-8")
    return lambda line: command(f"evaluate reed.py {line}")


def test_the_command_gives_the_librarys_numbers(evaluating, result):
    line = "--policy threshold:level=0.2,rate=0.8 --start stock=0.4"
    printed = evaluating(f"{line} --json --csv out.csv").json
    assert (printed["total"]["mean"], printed["total"]["sd"]) == (
        result.total.mean,
        result.total.sd,
    )
    assert printed["extinction_probability"] == result.extinction_probability
    table = pd.read_csv(io.StringIO(Path("out.csv").read_text(encoding="utf-8"))).set_index(
        ["quantity", "year"]
    )
    assert table["mean"]["extinct", 30] == result.extinction_probability
    shown = evaluating(line).out
    assert "30-year total" in shown and "Chance of extinction by year 30" in shown


def test_the_command_scripts_weather_and_errors(evaluating):
    line = "--policy constant-rate:rate=0.1 --weather weather=0.5,?,1 --census-bias 0.2"
    printed = evaluating(f"{line} --json").json
    assert printed["weather"]["weather"][:4] == [0.5, None, 1, None]
    assert printed["by_year"]["stock"]["mean"][1] == pytest.approx(0.5 * 0.66 * (1 + 0.75 * 0.34))
    assert "Scripted weather: 0.5,?,1, then chance" in evaluating(line).out


def test_the_command_solves_and_finds_the_long_run(evaluating):
    printed = evaluating("--policy optimal --method distribution --years 400 --json").json
    value = mdp.solve(WORLD).advise({"stock": 0.75}).value
    assert 0 < printed["discounted_total"]["mean"] - value < 0.005  # from acting between nodes
    assert printed["long_run"]["kind"] == "stationary"
    shown = evaluating("--policy threshold:level=0,rate=0.42 --method distribution").out
    assert "quasi-stationary" in shown and "Mean time to extinction: " in shown


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--policy nune", "Did you mean 'none'"),
        ("--policy none --method distrib", "Did you mean 'distribution'"),
        ("--policy none --weather weather=wet", "finite number"),
        ("--policy none --kill-cv -1", "between 0 and 5"),
        ("--policy none --csv out.txt", ".csv or .xlsx"),
    ],
)
def test_the_command_refuses_bad_input(evaluating, line, words):
    assert evaluating(line).refused(words)


def test_a_state_and_an_action_may_share_a_name():
    world = reed(
        actions={"stock": Axis.linear(0, 1, 3)},
        reward=lambda s, a, p: a.stock,
        transition=lambda s, a, z, p: {"stock": s.stock},
        feasible=None,
    )
    means = evaluate(world, Constant(stock=0.5), years=2, paths=1).summary["mean"]
    assert (means["stock"], means["stock_"]) == (0.75, 0.5)


def test_a_year_in_which_any_quota_is_taken_has_a_hunt():
    second_cull = {"second": mdp.Output(lambda s, a, p: 0.1 * s.stock, quota=True)}
    result = evaluate(reed(outputs=second_cull), NoHunting(), years=2, paths=2)
    assert result.no_hunt_probability == 0
