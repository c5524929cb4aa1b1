"""The probability distribution of the state, pushed forward on the grid with sparse matrices."""
