"""A herd of 0 to 3, as a table. Action 0 rests it, and 1 and 2 hunt ever harder."""

import numpy as np

import mdp

YEARS, START, DISCOUNT = 5, 3, 0.9
RISE, FALL = np.array([0.7, 0.3, 0.1]), np.array([0.05, 0.25, 0.6])
P = np.zeros((3, 4, 4))
for size in range(4):
    P[:, size, min(size + 1, 3)] += RISE
    P[:, size, max(size - 1, 0)] += FALL
    P[:, size, size] += 1 - RISE - FALL
R = np.outer([0.1, 1.0, 1.7, 2.0], [0.0, 1.0, 1.9])
HERD = mdp.from_table(P, R, horizon=YEARS, discount=DISCOUNT, start=START, name="herd")
