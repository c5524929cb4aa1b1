"""Speed and memory beside QuantEcon, mdpsolver and MDPax. Run `python -m benchmarks`."""
