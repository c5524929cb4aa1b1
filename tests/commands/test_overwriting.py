"""No command writes over what it reads."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import pytest
from small_herd import MODEL, write_herd
from typer import Option

from harvest_mdp.main import run

POLICY = Path(__file__).parents[1] / "fixtures/herd-format-2.nc"


@pytest.fixture
def files(command):
    """None but the model is sound, so only a refusal before any work can speak of overwriting."""
    for name in ("fit.nc", "counts.csv", "old.html"):
        Path(name).write_text("precious", encoding="utf-8")
    Path("models").mkdir()
    write_herd(Path("models"))
    Path("link.nc").symlink_to("fit.nc")
    Path("hard.nc").hardlink_to("fit.nc")
    Path("model.csv").symlink_to("models/herd.toml")
    Path("folder").symlink_to("models")


@pytest.mark.parametrize(
    "line",
    [
        *(
            f"solve fishery --fit fit.nc --out {name}"
            for name in ("fit.nc", "./fit.nc", "models/../fit.nc", "link.nc", "hard.nc")
        ),
        "solve fishery --fit link.nc --out fit.nc",
        "solve models/herd.toml --csv model.csv",
        "solve models/herd.toml --csv models/rates.csv",
        "solve fishery --robust models/herd.toml --csv folder/rates.csv",
        "solve fishery --adaptive models/herd.toml --csv model.csv",
        "solve fishery --set data=counts.csv --csv counts.csv",
        "advise fit.nc --census counts.csv --csv hard.nc",
        "advise a.nc --census counts.csv --csv counts.csv",
        "export a.nc --problem models/herd.toml --csv models/rates.csv",
        "evaluate fishery --policy fit.nc --csv link.nc",
        "compare fishery --policy none --policy fit.nc --csv link.nc",
        "sweep models/herd.toml --vary a=1 --csv models/rates.csv",
        "report fishery --fit old.html --out old.html",
        "fit fishery --census fit.nc --out fit.nc",
        "fit fishery --census old.html --report old.html",
    ],
)
def test_an_input_is_kept(command, files, line):
    flag, name = line.split()[-2:]
    assert command(line).refused(f"{flag} '{Path(name)}' would overwrite")


def test_each_matrix_of_each_environment_is_an_input(command):
    parts = 'survival = { wet = "a.csv", dry = "b.xlsx" }\nfecundity = "c.csv"'
    write_herd(model=MODEL.replace('matrix = "rates.csv"', parts))
    for name in ("a.csv", "b.xlsx", "c.csv"):
        Path(name).touch()
        assert command(f"solve herd.toml --csv {name}").refused("a matrix of the model 'herd.toml'")


def test_two_outputs_need_two_files_though_neither_exists(command):
    Path("new.csv").symlink_to("new.nc")
    assert command("solve fishery --out new.nc --csv new.csv").refused(
        "overwrite", "--out", "--csv"
    )
    assert command("fit fishery --census a.csv --out b --report ./b").refused("would overwrite")


def test_an_earlier_output_may_be_replaced(command, files):
    shutil.copy(POLICY, "herd.nc")
    assert command("export herd.nc --csv counts.csv").status == 0
    assert Path("counts.csv").read_text(encoding="utf-8-sig").startswith("chicks")


def test_what_is_no_file_gets_its_usual_refusal(command):
    Path("bad.toml").write_text("[", encoding="utf-8")
    assert command("solve bad.toml --out a.nc").refused("not valid TOML")
    assert command(f"solve fishery --set {'x' * 300}=1 --out a.nc").refused("no setting")
    assert command("reproduce absent --out here --cells here").refused("no study")


def test_a_new_flag_is_guarded(files):
    def copy(source: str, backup: Annotated[Path | None, Option()] = None) -> None:
        pass

    assert run(["fit.nc", "--backup", "hard.nc"], {"copy": copy}) == 2
    assert run(["fit.nc", "--backup", "other.nc"], {"copy": copy}) == 0


def test_help_loads_no_jax():
    script = (
        "import sys; from harvest_mdp.main import run; "
        "run(['solve', 'a.toml', '--out', 'a.nc', '--help']); sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
