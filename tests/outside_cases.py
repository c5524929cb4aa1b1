"""Published problems with known answers, which are kept outside this repository."""

from pathlib import Path

_BESIDE = Path(__file__).parents[2]
# A `cases` folder in any neighbour of the checkout. Tests of it are skipped if there is none.
CASES = next((found.parent for found in _BESIDE.glob("*/cases/hard")), _BESIDE / "cases")
