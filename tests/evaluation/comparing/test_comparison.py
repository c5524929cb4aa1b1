from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from small_problems import reed

import evaluation
import mdp
import policies
from evaluation import Imperfections, plots
from evaluation.comparing import experiment
from evaluation.comparing.regret import regret_matrix
from evaluation.comparing.worlds import Worlds, label, split_list
from mdp import Axis, InputError, ModelWarning, Parameter

SMALL = {"years": 10, "paths": 256}
RATE = "constant-rate:rate=0.1"


@pytest.fixture
def solves(monkeypatch):
    """The growth rate of each problem that is solved."""
    solved = []

    def solve(problem):
        solved.append(problem.settings["r"])
        return mdp.solve(problem)

    monkeypatch.setattr(experiment, "solve", solve)
    return solved


def test_regret_is_the_paired_shortfall_from_the_informed_optimum():
    world, rule = reed().with_settings(r=0.5), policies.ConstantRate(0.1)
    table = evaluation.compare(reed(), [rule], worlds={"r": [0.5]}, seed=3, **SMALL)
    ruled, best = (evaluation.simulate(world, p, seed=3, **SMALL) for p in (rule, mdp.solve(world)))
    gap = 0.95 ** np.arange(10) @ (best.reward - ruled.reward)
    row = table.iloc[0]
    assert (row.regret, row.regret_se) == pytest.approx((gap.mean(), gap.std(ddof=1) / 16))
    assert row.total == pytest.approx(ruled.totals.mean())
    assert row.total_se == pytest.approx(ruled.totals.std(ddof=1) / 16)
    assert (row.world, row.period) == ("r=0.5", "10-year total")


def test_the_matrix_of_assumed_against_actual_solves_each_world_once(solves):
    table = evaluation.compare(reed(), ["optimal"], assume={"r": ["0.2", 0.75, 1.5]}, **SMALL)
    regrets = regret_matrix(table)
    assert sorted(solves) == [0.2, 0.75, 1.5]
    assert list(regrets.index) == ["optimal:r=0.2", "optimal:r=0.75", "optimal:r=1.5", "optimal"]
    assert not np.diag(regrets).any()
    assert regrets.loc["optimal:r=0.2", "r=1.5"] > 0
    assert regrets.loc["optimal"].equals(regrets.loc["optimal:r=0.75"])


def test_no_rule_beats_the_optimum_over_its_own_horizon():
    problem = reed(horizon=10, terminal=lambda s, p: 3 * s.stock, start={"stock": 1.0})
    table = evaluation.compare(problem, paths=256).set_index("policy")
    assert table.attrs["years"] == 10
    assert list(table.index[[0, -1]]) == ["optimal", "none"]
    assert (table.regret.iloc[1:] > 3 * table.regret_se.iloc[1:]).all()
    value = mdp.solve(problem).advise({"stock": 1.0}).value
    assert table.discounted_total["optimal"] == pytest.approx(value, rel=0.02)


def test_a_rule_cannot_read_the_true_world():
    problem = reed(rules={"by-growth": lambda s, p: {"catch": p.r / 7.5 * s.stock}})
    listed = ["by-growth", RATE, "by-growth:r=1.5", "constant-rate:rate=0.2"]
    table = evaluation.compare(problem, listed, worlds={"r": [1.2]}, resolve=False, **SMALL)
    assert list(table.total[[0, 2]]) == pytest.approx(list(table.total[[1, 3]]))
    assert "assumes r=0.75" in table.attrs["notes"][0]


def test_sweeping_a_number_that_only_the_rule_reads_is_explained():
    rules = {"share": lambda s, p: {"catch": p.share * s.stock}}
    problem = reed(params={"r": 0.75, "share": 0.1}, rules=rules)
    vary = {"share": [0.2], "r": [0.75, 0.5]}
    notes = evaluation.sweep(problem, vary, "share", resolve=False, **SMALL).attrs["notes"]
    (note,) = (note for note in notes if "no difference" in note)
    assert "RULE:share=VALUE" in note


def test_a_model_with_no_grid_is_compared_with_its_best_policy(solves):
    problem = reed(unsolvable="it has too many classes")
    table = evaluation.compare(problem, **SMALL).set_index("policy")
    assert not solves
    assert table.regret.idxmin() == table.discounted_total.idxmax()
    assert table.regret.min() == 0
    assert "best policy listed, since the problem cannot be solved" in table.attrs["notes"][0]
    with pytest.raises(InputError, match="Give rules instead"):
        evaluation.compare(problem, ["optimal"])
    with pytest.raises(InputError, match="Name a policy"):
        evaluation.sweep(problem, {"r": [0.5]})
    assert set(evaluation.sweep(problem, {"r": [0.5]}, RATE, **SMALL).policy) == {"kept"}


def test_imperfections_and_the_start_apply():
    options = {"imperfections": Imperfections(kill_cv=0.3), "start": {"stock": 0.2}, **SMALL}
    table = evaluation.compare(reed(), [RATE], resolve=False, **options)
    alone = evaluation.simulate(reed(), policies.ConstantRate(0.1), **options)
    assert table.total[0] == pytest.approx(alone.totals.mean())


def test_warnings_of_the_solve_and_the_simulation_are_passed_on():
    with pytest.warns(ModelWarning) as warned:
        table = evaluation.compare(reed().with_settings(r=9), ["optimal"], **SMALL)
    assert [str(warning.message) for warning in warned] == table.attrs["warnings"]
    assert "Solving 'optimal'" in table.attrs["warnings"][0]
    assert "left its axes" in table.attrs["warnings"][-1]


def test_a_sweep_keeps_the_base_policy_and_solves_again(solves):
    table = evaluation.sweep(reed(), {"r": [0.2, 0.75], "discount": [0.6]}, **SMALL)
    assert sorted(solves) == [0.2, 0.75, 0.75]
    rows = table.fillna({"value": 0}).set_index(["setting", "value", "policy"]).sort_index()
    slow, base = reed().with_settings(r=0.2), rows.loc["base", 0, "kept"]
    for kind, solved_for in (("kept", reed()), ("re-solved", slow)):
        paths = evaluation.simulate(slow, mdp.solve(solved_for), **SMALL)
        row = rows.loc["r", 0.2, kind]
        assert row.total == pytest.approx(paths.totals.mean())
        ratio = row.discounted_total / base.discounted_total
        assert row.change_percent == pytest.approx(100 * (ratio - 1))
        assert rows.loc["r", 0.75, kind].change == 0
    impatient = rows.loc["discount", 0.6, "kept"]
    assert impatient.total == base.total
    assert impatient.regret > 0 > impatient.change


def test_new_values_compile_nothing(caplog):
    evaluation.sweep(reed(), {"r": [0.5]}, **SMALL)
    with jax.log_compiles():
        evaluation.sweep(reed(), {"r": [0.6, 0.9]}, **SMALL)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
    assert "Compiling" in caplog.text


def test_a_kept_policy_ignores_a_state_that_it_never_knew():
    plain = reed()

    def layout(p):
        return {"states": plain.states | ({"flag": Axis.discrete([0, 1])} if p.flagged else {})}

    def transition(s, a, z, p):
        return plain.transition(s, a, z, p) | ({"flag": s.flag} if p.flagged else {})

    params = {"r": 0.75, "flagged": False}
    problem = replace(plain, params=params, layout=layout, transition=transition)
    table = evaluation.sweep(problem, {"flagged": [True]}, RATE, resolve=False, **SMALL)
    assert table.total[1] == pytest.approx(table.total[0])
    with pytest.raises(InputError, match="only the policy has flag"):
        evaluation.compare(problem, ["optimal:flagged=true"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"worlds": {"rr": [1]}}, "Did you mean 'r'"),
        ({"worlds": {"r": []}}, "no values"),
        ({"worlds": {"r": [1, "1.0"]}}, "given twice"),
        ({"worlds": {"r": range(200), "discount": range(200)}}, "at most 10,000 worlds"),
        ({"worlds": {"discount": [1.5]}}, "below 1"),
        ({"policies": ["optimall"]}, "Did you mean 'optimal'"),
        ({"policies": ["optimal", "optimal"]}, "name of its own"),
        ({"policies": ["optimal", "constant:cach=1"]}, "Did you mean 'catch'"),
        ({"policies": [len]}, "policies.Rule"),
        ({"policies": ["optimal"], "paths": 1}, "at least 2"),
        ({"policies": ["optimal"], "start": {"stock": 9}}, "must lie between"),
    ],
)
def test_bad_input_is_refused_before_any_solve(solves, options, words):
    with pytest.raises(InputError, match=words):
        evaluation.compare(reed(), **options)
    assert not solves


def test_array_settings_are_written_in_brackets():
    worlds = Worlds(reed(params={"r": 0.75, "ages": Parameter(np.zeros(2))}))
    crossed = worlds.crossed({"ages": split_list("[1, 2], [0,0]"), "r": ["0.750"]})
    assert [*map(label, crossed)] == ["ages=[1,2],r=0.75", "ages=[0,0],r=0.75"]
    assert worlds(crossed[1]) is worlds.base


def test_the_heat_map_shows_each_regret_in_its_place():
    listed = {"costs $5 or $6": RATE, "idle": "none"}
    table = evaluation.compare(reed(), listed, worlds={"r": [1.2, 0.5]}, **SMALL)
    figure = plots.regret_map(table)
    panel = figure.axes[0]
    assert np.array_equal(panel.images[0].get_array().ravel(), table.regret)
    assert [tick.get_text() for tick in panel.get_xticklabels()] == ["r=1.2", "r=0.5"]
    assert panel.get_yticklabels()[0].get_text() == r"costs \$5 or \$6"
    with pytest.raises(InputError, match="`sweep` returns"):
        plots.tornado_chart(table)


def test_the_tornado_puts_the_widest_setting_first():
    vary = {"discount": [0.94], "r": [0.2, 1.2]}
    table = evaluation.sweep(reed(), vary, RATE, resolve=False, **SMALL)
    panel = plots.tornado_chart(table).axes[0]
    labels = [tick.get_text() for tick in panel.get_yticklabels()]
    assert labels == ["r = 0.2", "r = 1.2", "discount = 0.94"]
    bars = sorted(panel.patches, key=lambda bar: bar.get_y())
    assert [bar.get_width() for bar in bars] == list(table.change[[2, 3, 1]])


def test_the_commands(command, tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache")
    (tmp_path / "stock.py").write_text(
        "from small_problems import reed\nproblem = reed()\n", encoding="utf-8"
    )
    small = "stock.py --years 10 --paths 256"
    expected = evaluation.compare(reed(), assume={"r": [0.5, 1]}, **SMALL)
    result = command(f"compare {small} --assume r=0.5,1 --csv c.csv --json").json
    assert [row["regret"] for row in result["rows"]] == list(expected.regret)
    assert list(pd.read_csv("c.csv").regret) == pytest.approx(list(expected.regret))
    assert "worst" in command(f"compare {small} --policy none --world r=0.5,1").out

    shown = command(f"sweep {small} --vary r=0.5 --figure t.png")
    assert all(words in shown.out for words in ("10-year totals", "re-solved", "kept"))
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert len(command(f"sweep {small} --vary r=0.5 --no-resolve --json").json["rows"]) == 2
    assert not list((tmp_path / "cache" / "cells").iterdir())
    assert command(f"sweep {small} --vary r=0.5,").refused("finite number")
    assert command(f"sweep {small} --vary r").refused("KEY=VALUE")
    assert command(f"compare {small} --figure r.doc").refused(".png")
