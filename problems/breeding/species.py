"""What Greene et al. (1998) give for each species, and no more."""

from dataclasses import dataclass

from problems.breeding.life_table import LifeTable


@dataclass(frozen=True, kw_only=True)
class Species:
    male_effect: str = "harem"
    harem_size: float | None = None
    life_table: LifeTable | None = None
    known: str = ""  # what the source does give towards a life table
    # Eq. 27: a female who dies of natural causes in an interval has bred first.
    breeds_before_dying: bool = False


def _generic(fecundity: float) -> LifeTable:
    return LifeTable.of(2, [0.7] + [0.8] * 12, [0.7] + [0.5] * 2 + [0.7] * 10, fecundity)


# The generic animal has larger litters when only one female in a group breeds.
SUPPRESSED_LIFE_TABLE = _generic(10)

SPECIES = {
    "generic": Species(harem_size=5, life_table=_generic(3)),
    "dikdik": Species(
        harem_size=1,
        life_table=LifeTable.of(0, [0.55, 0.9, 0.9] + [0.36] * 4, [0.55, 0.9, 0.9] + [0.16] * 4, 2),
    ),
    "impala": Species(harem_size=15, known="a fecundity of 1, and that females live 15 years"),
    "buffalo": Species(harem_size=4.4, known="a fecundity of 1"),
    "hyena": Species(
        known="adult mortality of 13% in males and 15% in females, litters of 2, siblicide of "
        "30%, and harems of 8 to 12",
    ),
    "lion": Species(male_effect="hunting-infanticide", known="a takeover chance of 0.75"),
    # The fecundities that the source used have suppression in them, so its harems are plain.
    "mongoose": Species(harem_size=9, known="a harem size of 9", breeds_before_dying=True),
}


@dataclass(frozen=True)
class Offtake:
    """A row of Tables 11-3 and 11-4: tourist hunting in the Selous Game Reserve, 1988 to 1992."""

    hunters: str
    hunted_population: int
    shot_a_year: int
    published_percent: float
    published_decline: bool


SELOUS = {
    "impala": Offtake("male", 10_762, 118, 1.10, False),
    "buffalo": Offtake("male", 23_073, 163, 0.71, False),
    "dikdik": Offtake("male", 218, 46, 21.10, True),  # all small antelopes together
    "hyena": Offtake("adult", 13_198, 17, 0.13, False),
    "lion": Offtake("male", 1_747, 42, 2.40, False),
    "mongoose": Offtake("adult", 138_171, 10, 0.01, False),
}
