"""Windows opens text in a code page unless told. Ruff misses calls whose type it cannot infer."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("mdp", "policies", "problems", "evaluation", "harvest_mdp", "benchmarks", "tests")


def test_every_path_is_read_and_written_in_a_stated_encoding():
    unstated = [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        for call in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(call, ast.Call)
        and getattr(call.func, "attr", "") in ("read_text", "write_text")
        and len(call.args) < 1 + (call.func.attr == "write_text")
        and "encoding" not in [keyword.arg for keyword in call.keywords]
    ]
    assert not unstated
