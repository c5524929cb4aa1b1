"""A TOML model with a matrix file. The policy files `*herd*.nc` among the fixtures are its own."""

from pathlib import Path

MATRIX = ",chicks,hens\nchicks,0,0.9\nhens,0.7,0.8\n"
MODEL = """\
unit = "birds"
currency = "kg"
discount = 0.9
[projection]
matrix = "rates.csv"
[density]
curve = "beverton-holt"
carrying_capacity = 1000
loss = 0.25
[actions.chick_hunt]
takes = "chicks"
[actions.hen_hunt]
takes = "hens"
price = 2
[extinction]
threshold = 60
[start]
chicks = 200
hens = 300
[grid]
points = 9
largest = 1200
"""


def write_herd(folder=Path(), name="herd.toml", model=MODEL):
    (folder / "rates.csv").write_text(MATRIX, encoding="utf-8")
    (folder / name).write_text(model, encoding="utf-8")
    return folder / name
