"""Reference values are from an independent implementation. Their bands are 3 SD of 50 runs."""

import numpy as np
import pytest

from evaluation.reproductions.saiga_age import optimum, reproduce, surfaces
from evaluation.reproductions.saiga_age.surfaces import chosen
from evaluation.reproductions.study import Effort

pytestmark = pytest.mark.long

FEWER = {
    "RATES": [0.0, 0.08, 0.1, 0.14, 0.2],
    "QUOTAS": [20e3, 40e3, 60e3, 100e3, 140e3],
    "LEVELS": [8e5],
    "MALE_SHARES": [0.1, 0.5, 0.8, 0.9],
}


@pytest.fixture(scope="module")
def tables():
    with pytest.MonkeyPatch.context() as patch:
        for name, values in FEWER.items():
            patch.setattr(surfaces, name, values)
        patch.setattr(optimum, "_CANDIDATES", [(0.05, 0.5, 0.0), (0.1, 0.8, 0.0)])
        patch.setattr(optimum, "_NAMED_RULES", {})  # each costs two compilations
        return reproduce(Effort(grid=21)).tables


def test_table_4(tables):
    ours, theirs = (tables["table_4"][c].to_numpy().reshape(5, 5).T for c in ("ours", "published"))
    assert ours[0] == pytest.approx([1.276, 1.112, 0.886, 0.787, 1.154], abs=1e-3)
    assert ours[1] == pytest.approx([1422e3, 757e3, 0, 0, 1e6], abs=1e3)
    assert ours[2] == pytest.approx([0.277, 0.344, 0.231, 0.228, 0.292], abs=1e-3)
    assert ours[3] == pytest.approx([0.480, 0.419, 0.512, 0.532, 0.459], abs=1e-3)
    assert (np.abs(ours[0] - theirs[0]) < [0.03, 0.03, 0.06, 0.06, 0.03]).all()
    assert ours[1] == pytest.approx(theirs[1], rel=0.03)
    assert ours[2:] == pytest.approx(theirs[2:], abs=0.025)


def test_table_5(tables):
    reference = [
        *(1.043, 1.259, 1.139, 1.168, 1.030, 1.276),
        *(1.224, 1.080, 1.154, 1.154, 1.573, 0.794, 1.283, 1.028),
        *(1.162, 1.145, 1.154, 1.154, 1.208, 1.100, 1.162, 1.145),
        *(1.160, 1.148, 1.154, 1.154, 1.168, 1.139, 1.159, 1.149),
        *(1.218, 1.022),
    ]
    assert list(tables["table_5"].ours) == pytest.approx(reference, abs=1e-3)
    matched = tables["table_5"].query("change != 'male survival in all years × 0.8'")
    assert list(matched.ours) == pytest.approx(list(matched.published), abs=0.04)


@pytest.mark.parametrize(
    ("quantity", "reference", "band"),
    [
        ("calves killed by crowding at capacity", 0.4, 1e-3),
        ("unhunted: mean population", 944e3, 45e3),
        ("unhunted: lower 95% limit", 480e3, 75e3),
        ("unhunted: upper 95% limit", 1355e3, 24e3),
        ("unhunted: share of adult males", 0.251, 0.003),
        ("unhunted: breeding sex ratio", 0.543, 0.005),
        ("breeding sex ratio: 10%, 10% males, every year", 0.760, 0.01),
        ("breeding sex ratio: 10%, 90% males, every year", 0.182, 0.01),
        ("breeding sex ratio: 10%, 10% males, even years", 0.649, 0.01),
        ("breeding sex ratio: 10%, 90% males, even years", 0.364, 0.01),
        ("most years short of males at 10%", 0.15, 0.03),
        ("best unstructured rate: safe years", 0.14, 0),
        ("best unstructured yield (roubles a year)", 2.8e6, 0.3e6),
        ("best structured yield (roubles a year)", 18.5e6, 1.35e6),
        ("best constant yield (roubles a year)", 5.5e6, 0.1e6),
    ],
)
def test_results_in_the_text(tables, quantity, reference, band):
    ours = tables["results"].set_index("quantity").ours
    assert ours[quantity] == pytest.approx(reference, abs=band)


def test_extinction(tables):
    times = list(tables["extinction_times"].our_mean_years)
    assert times == pytest.approx([186, 28, 120, 37, 68, 31], rel=0.2)
    heavy = chosen(tables["strategies"], size=0.2, years="every").set_index("male_share").population
    assert max(heavy[0.1], heavy[0.8]) < 1e3 < 20e3 < heavy[0.5] < 60e3


def test_variants_move_as_the_paper_says(tables):
    rows = chosen(tables["strategies"].assign(kind=lambda t: t.variant, variant="standard"), False)
    by_variant = rows.query("size == 0.08 and years == 'every'").set_index("kind")
    for column in ("population", "yield"):
        assert list(by_variant[column].sort_values().index) == ["poached", "standard", "non-linear"]
    assert surfaces.peak_exponent(0.5) == pytest.approx(1)


def test_hindcast(tables):
    table = tables["hindcast"].set_index("year")
    assert list(table.killed_by_numbers[:"1971"]) == pytest.approx(list(table.killed[:"1971"]))
    assert table.population_by_numbers["1979"] == 0
    assert list(table.killed_by_rates / table.population_by_rates) == pytest.approx(
        list(table.rate)
    )
    assert 0 < table.population_by_rates["1989"] < table.autumn_count["1989"] / 2
    assert (table.autumn_estimate / table.autumn_count).mean() == pytest.approx(1, abs=0.1)


def test_the_two_worlds_are_compared_in_like_units(tables):
    table = tables["optimum"].set_index("policy")
    row = table.loc["10% a year, 80% males"]
    size = chosen(tables["strategies"], size=0.1, male_share=0.8, years="every").population.item()
    net = 0.1 * size * (0.8 * 304.5 + 0.2 * 1.2) / 3_075_000 - 1
    assert row.yield_15 == pytest.approx(net, rel=0.01)
    assert table.yield_15["best constant rate in each world"] == row.yield_15
    assert row.advantage_15 == pytest.approx(table.yield_15[optimum.OPTIMUM] - row.yield_15)
    assert row.share_surviving == pytest.approx(row.advantage_15 / row.advantage_3)
    assert row.share_surviving > 0.5
    assert np.isnan(table.share_surviving[optimum.OPTIMUM])
