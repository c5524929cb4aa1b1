"""One closed form through every way of giving a table, and every refusal."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from outside_cases import CASES
from scipy import sparse

import mdp
from mdp.tables import reading as files
from mdp.tables.building import load_table

# A stock is low or high. Resting restores it; a high one may be fished, which halves its chances.
P = [[[0.0, 1.0], [0.0, 1.0]], [[0.0, 0.0], [0.5, 0.5]]]
R = [[0, None], [0, 5]]
REWARDS = np.array([[0, -np.inf], [0, 5]])
VALUE = [4, 8]  # low = high / 2 and high = 5 + (low + high) / 4
PAIRS = {"s_indices": [1, 0, 1], "a_indices": [1, 0, 0], "R": [5, 0, 0]}
ROWS = [[0.5, 0.5], [0, 1], [0, 1]]
CSR = {"P_data": [0.5, 0.5, 1, 1], "P_indices": [0, 1, 1, 1], "P_indptr": [0, 2, 3, 4]}
STAY = np.eye(2)


def assert_solved(problem):
    solution = mdp.solve(problem)
    assert solution.value == pytest.approx(VALUE, abs=1e-12)
    assert solution.policy["action"].tolist() == [0, 1]


def saved(folder, content, encoding="utf-8"):
    text = content if isinstance(content, str) else json.dumps(content, indent=1)
    (folder / "table.json").write_text(text, encoding=encoding, newline="\r\n")
    return folder / "table.json"


@pytest.mark.parametrize(
    ("chances", "rewards"),
    [
        (P, R),
        (np.array(P, np.float32), REWARDS.astype(np.float32)),
        ([sparse.csr_array(P[0]), sparse.coo_matrix(P[1])], REWARDS),
        (sparse.coo_array(np.array(P)), np.ma.masked_invalid(REWARDS)),
        ([P[0], [None, P[1][1]]], R),
        ([P[0], [[np.nan, -1], P[1][1]]], R),
        (np.array(P) * 0.999999, R),
    ],
)
def test_arrays(chances, rewards):
    assert_solved(mdp.from_table(chances, rewards, discount=0.5))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix])
def test_pairs_in_any_order(form):
    assert_solved(mdp.from_pairs([1, 0, 1], [1, 0, 0], form(ROWS), [5, 0, 0], discount=0.5))


@pytest.mark.parametrize("layout", [{"P": P, "R": REWARDS}, {"P": ROWS, **PAIRS}, {**CSR, **PAIRS}])
def test_files(tmp_path, layout):
    np.savez_compressed(tmp_path / "table.npz", **layout, discount=0.5, criterion="discounted")
    assert_solved(load_table(tmp_path / "table.npz"))
    plain = {key: np.asarray(content).tolist() for key, content in layout.items()}
    assert_solved(load_table(saved(tmp_path, {**plain, "discount": 0.5, "horizon": None})))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_json_as_people_and_r_save_it(tmp_path, encoding):
    content = {"note": "сайгак", "p": P, "R ": [[0, "-Inf"], [0, 5]], "Discount": [0.5]}
    assert_solved(load_table(saved(tmp_path, json.dumps(content, ensure_ascii=False), encoding)))


def test_a_float32_discount_is_read_as_typed(tmp_path):
    np.savez(tmp_path / "table.npz", P=P, R=REWARDS, discount=np.float32(0.95))
    assert load_table(tmp_path / "table.npz").discount == 0.95


def test_a_table_is_its_own_unchangeable_copy():
    rows, rewards = sparse.csr_array(np.array(ROWS) * 0.999999), np.array([5.0, 0, 0])
    problem = mdp.from_pairs([1, 0, 1], [1, 0, 0], rows, rewards, discount=0.5)
    assert rows.data.max() == 0.999999
    rows.data[:], rewards[:] = 0, 0
    assert_solved(problem)
    with pytest.raises(ValueError, match="read-only"):
        problem.table.transitions.data[0] = 1


@pytest.mark.parametrize(
    ("chances", "rewards", "message"),
    [
        ([STAY, [[1, 0], [0.5, 0.3]]], np.ones((2, 2)), r"1 under action 1 sums to 0.8.*P\[1\]"),
        ([[[1.5, -0.5], [0, 1]]], [[1], [1]], "to state 1 with probability -0.5"),
        ([[[1, 0], [np.nan, 1]]], [[1], [1]], "state 1 under action 0 .* probability nan"),
        ([[[1, 0], [np.inf, 1]]], [[1], [1]], "sums to inf"),
        ([STAY], [[1], [np.nan]], "state 1 under action 0 has nan"),
        (P, [[0, None], [np.nan, 5]], "state 1 under action 0 has nan"),
        ([STAY], [[np.inf], [1]], "state 0 under action 0 has inf"),
        ([STAY], [[None], [1]], "feasible action, but state 0 has none"),
        ([STAY], [[1, 1]], "Transpose it"),
        (np.full((3, 2, 3), 1 / 3), np.ones((3, 2)), r"transpose\(P, \(1, 0, 2\)\)"),
        (STAY, [[1], [1]], "one square matrix for each action"),
        ([], [], "P is empty"),
        ([[[1, 0], [1]]], [[1], [1]], r"P\[0\]\[1\] has 1 entries"),
        ([STAY], [[1], ["1,5"]], r"R\[1\]\[0\] is '1,5'"),
        ([STAY], [[1], [1j]], "real numbers"),
    ],
)
def test_faulty_arrays(chances, rewards, message):
    with pytest.raises(mdp.InputError, match=message):
        mdp.from_table(chances, rewards)


@pytest.mark.parametrize(
    ("states", "actions", "message"),
    [
        ([1, 0, 1], [2, 0, 2], "state 1 under action 2 is duplicated in rows 0 and 2"),
        ([1, 2, 2], [0, 0, 1], "Number the states from 0"),
        ([0, 0.5, 1], [0, 0, 0], r"states\[1\] is 0.5"),
        ([0, 1, 1], [0, -1, 0], r"actions\[1\] is -1"),
        ([0, 1], [0, 0], "same length"),
        ([0, 1, 1], [0, 0, 10**12], "up to 10,000,000 actions"),
    ],
)
def test_faulty_pairs(states, actions, message):
    with pytest.raises(mdp.InputError, match=message):
        mdp.from_pairs(states, actions, ROWS, [5, 0, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"P": [[[1]]],\n "R": [[1]],}', "line 2"),
        ("[1, 2]", "one JSON object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"P": [[[1]]], "R": [[1]], "R": [[2]]}', "'R' twice"),
        ('{"P": [[[1]]], "R": [[NaN]]}', "has nan"),
        ({"P": P}, "has no 'R'"),
        ({"P": {"rest": P[0]}, "R": R}, "P"),
        ({"P": P, "R": R, "discont": 0.5}, "Did you mean 'discount'"),
        ({"P": P, "R": R, "gamma": 0.5}, "Did you mean 'discount'"),
        ({"P": P, "R": R, "discount": "0,5"}, "one number"),
        ({"P": P, "R": R, "horizon": 2.5}, "whole number"),
        ({"P": P, "R": R, "horizon": 2, "terminal": [1]}, "each of the 2 states"),
        ({"P": P, "R": R, "horizon": 2, "terminal": [1, None]}, "state 1 has nan"),
        ({**PAIRS, **CSR, "P_indices": [0, 1, 1, 10**12]}, "state 2 has none"),
        ({**PAIRS, **CSR, "P_indptr": [0, 9, 3, 4]}, "not a sound sparse matrix"),
        ({**PAIRS, **CSR, "P_indptr": [0, 2, 3, 9]}, "P_indptr must run"),
    ],
    ids=lambda given: str(given)[-30:],
)
def test_faulty_json(tmp_path, content, message):
    with pytest.raises(mdp.InputError, match=message):
        load_table(saved(tmp_path, content))


def test_npz_never_unpickles(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "table.npz", P=P, R=np.array([Touch()]))
    with pytest.raises(mdp.InputError, match="pickled"):
        load_table(tmp_path / "table.npz")
    assert not (tmp_path / "ran").exists()


def test_npz_sizes_are_checked_before_unpacking(tmp_path, monkeypatch):
    path = tmp_path / "table.npz"
    with zipfile.ZipFile(path, "w") as archive, archive.open("P.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 3}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(mdp.InputError, match="shorter than its shape"):
        load_table(path)
    np.savez_compressed(path, P=np.zeros(10_000))
    monkeypatch.setattr(files, "MAX_NPZ_BYTES", 10_000)
    with pytest.raises(mdp.InputError, match="unpacks to 80,128"):
        load_table(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(mdp.InputError, match="not a whole"):
        load_table(path)


def published(folder):
    return pytest.mark.parametrize(
        "path", sorted(CASES.glob(f"{folder}/*.json")), ids=lambda p: p.stem
    )


@published("tables")
@pytest.mark.parametrize("method", ["auto", "lp"])
def test_textbook_cases(path, method):
    case, solution = (
        json.loads(path.read_text(encoding="utf-8")),
        mdp.solve(load_table(path), method=method),
    )
    found = solution.gain if case["criterion"] == "average" else solution.value
    assert np.abs(found - np.array(case["expected_value"])).max() <= case["tolerance"]
    for place, action in np.ndenumerate(np.atleast_2d(solution.policy["action"])):
        optimal = case["optimal_actions"][place[0]] if case["horizon"] else case["optimal_actions"]
        assert action == optimal[place[1]][0]


@published("hard")
@pytest.mark.parametrize("method", ["auto", "lp"])
def test_hard_cases(path, method):
    expect = json.loads(path.read_text(encoding="utf-8"))["expect"]
    if "refused_naming" in expect:
        with pytest.raises(mdp.InputError, match=expect["refused_naming"]):
            load_table(path)
        return
    solution = mdp.solve(load_table(path), method=method)
    found = solution.gain_by_state if "gain" in expect else solution.value
    assert np.abs(found - expect.get("gain", expect.get("value"))).max() <= 1e-8
    for state, action in expect.get("policy_at", {}).items():
        assert solution.policy["action"][int(state)] == action
