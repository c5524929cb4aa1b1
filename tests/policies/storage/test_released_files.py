"""Every kind of stored policy still gives the advice that its own release gave."""

import json
from pathlib import Path

import pytest
from rival_problems import experiment_arrays, worlds
from small_herd import write_herd
from table_herd import HERD

import problems

ROOT = Path(__file__).parents[3]
FIXTURES = ROOT / "tests/fixtures"
RELEASED = json.loads((FIXTURES / "released-advice.json").read_text(encoding="utf-8"))
# Of the animals counted. The best quota is found to within a part of a cell, where value is flat.
NEAR = 0.005
MODELS = {
    "herd-format-1.nc": lambda folder: problems.load(write_herd(folder)),
    "robust-format-1.nc": lambda _: worlds(*experiment_arrays()),
    "adaptive-format-1.nc": lambda _: worlds(*experiment_arrays()),
    "limited-format-1.nc": lambda _: HERD,
}


def test_no_stored_policy_is_left_out():
    assert {x.name for x in FIXTURES.glob("*.nc") if "-fit-" not in x.name} == RELEASED.keys()


@pytest.mark.filterwarnings("ignore::mdp.ModelWarning")
@pytest.mark.parametrize("name", RELEASED)
def test_it_advises_as_its_release_did(name, tmp_path):
    policy = problems.load_policy(
        FIXTURES / name, MODELS[name](tmp_path) if name in MODELS else None
    )
    for then in RELEASED[name]:
        if isinstance(census := then["census"], str):
            now = policy.advise_history(ROOT / "examples" / census)[0]
        else:
            now = policy.advise(census)
        near = 1e-4 if name.startswith("searched") else NEAR
        assert now.quota == pytest.approx(then["quota"], abs=near * sum(now.state.values()))
        assert now.action == pytest.approx(then["action"], abs=10 * near)
        assert now.value == pytest.approx(then["value"], rel=1e-3)
        assert now.tags == pytest.approx(then.get("tags", {}), rel=0.05)


def test_a_fit_of_format_2_opens_whole():
    fit = problems.load_fit(FIXTURES / "elk-fit-format-2.nc")
    assert fit.estimates["adults_fecundity"]["value"] == pytest.approx(0.56755, abs=1e-5)
    assert fit.log_evidence == pytest.approx(-80.077, abs=1e-3)
    assert fit.problem.draws.detections["seen"].mean() == pytest.approx(1.2464, abs=1e-4)
    assert fit.problem.start == pytest.approx({"calves": 368.8, "adults": 1101}, rel=1e-3)
