"""The page's quota calculator: its table or formula, its checks, and its scripts."""

from evaluation.report.calculator.building import Calculator, calculator, census_counts

__all__ = ["Calculator", "calculator", "census_counts"]
