"""One policy in one world, which is what simulation and distribution both start from."""
