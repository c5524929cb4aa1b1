import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from small_problems import reed

import mdp

SOLVE = """
import json, jax, mdp
from mdp.bellman import action_search
from small_problems import reed

used, search = set(), action_search._best_of_few

def watched(shared, block):
    values, choice = search(shared, block)
    used.update(device.id for device in values.devices())
    return values, choice

action_search._best_of_few = watched
print(json.dumps([mdp.solve(reed(301)).value.tolist(), sorted(used)]))
"""


def test_one_solve_spreads_its_states_over_devices():
    environment = {"JAX_NUM_CPU_DEVICES": "3", "PYTHONPATH": str(Path(__file__).parents[2])}
    run = subprocess.run(
        [sys.executable, "-c", SOLVE], env=os.environ | environment, capture_output=True, check=True
    )
    values, devices = json.loads(run.stdout)
    assert devices == [0, 1, 2]
    np.testing.assert_allclose(values, mdp.solve(reed(301)).value, rtol=1e-12)
