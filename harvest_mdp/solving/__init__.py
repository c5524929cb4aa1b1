"""The kinds of policy that `solve` can find. Each gives a `Solved`."""
