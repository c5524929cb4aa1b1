"""Sparse Markov chains, which know nothing of problems or of JAX."""

from mdp.chains.closed_classes import Chain, Indices, discounted_value
from mdp.chains.krylov import Floats, bicgstab
from mdp.chains.linear_system import ChainEquations, IllConditionedError, row_sums
from mdp.chains.policy_chain import (
    DiscountedSum,
    PolicyChain,
    rough_sum,
    selection,
    without_empty_columns,
)
