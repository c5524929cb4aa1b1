"""What the iterations need from a way of doing the Bellman backup."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mdp.bellman.expectation import Basis, ValueTable
from mdp.chains import PolicyChain
from mdp.model import Model, Nodes, run_once

# Values that differ by less than this share of the largest are equal but for rounding.
TIE = 32 * float(np.finfo(np.float64).eps)

extinct_reward = run_once(Model.extinct_reward)


@dataclass(frozen=True)
class Sweep:
    values: np.ndarray  # over the backup's nodes, then extinction
    choice: np.ndarray  # what each node chose, as the backup numbers its choices
    continuation: np.ndarray  # the discounted future that the choices were made against
    thorough: bool  # whether every choice was tried, so that `choice` is proven greedy


class Backup(Protocol):
    model: Model
    nodes: Nodes
    basis: Basis

    def sweep(
        self,
        following: ValueTable,
        discount: float,
        time: int = 0,
        *,
        thorough: bool = True,
        near: np.ndarray | None = None,
    ) -> Sweep:
        """One greedy backup. Unless `thorough`, it may look only `near` earlier choices."""

    def chain(self, choice: np.ndarray, time: int = 0) -> PolicyChain: ...


def tabled(backup: Backup, values: np.ndarray) -> ValueTable:
    return ValueTable(values[backup.nodes.slots], backup.basis)
