"""Bellman sweeps over a grid, and iterating them to a fixed point."""

from mdp.bellman.action_search import ACTION_CHUNK, ActionSearch, best_listed, chosen, in_chunks
from mdp.bellman.average_reward import AVERAGING_YEARS, long_run
from mdp.bellman.backup import TIE, Backup, Sweep, extinct_reward, tabled
from mdp.bellman.escapement_backup import (
    EscapementBackup,
    best_to_leave,
    cut_down,
    moves_of,
    worth_at_nodes,
)
from mdp.bellman.escapement_claim import escapement_objection
from mdp.bellman.expectation import (
    NATURE_KERNELS,
    Basis,
    Rows,
    Spread,
    ValueTable,
    distribution_at,
    expected,
    expected_at,
    mean_of,
    sparse_rows,
    spread_decision,
    spread_nature,
    value_at,
)
from mdp.bellman.grid_backup import GridBackup, terminal_values
from mdp.bellman.iteration import Algorithm, Controls, Progress, induct, iterate
from mdp.bellman.memory_needed import (
    MOST_GRID_STATES,
    MOST_NODES,
    bytes_needed,
    is_searched,
    require_memory,
)
from mdp.bellman.off_grid import WORTH_TELLING, YEARS_WATCHED, off_grid_notes
