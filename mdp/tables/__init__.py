"""Problems given as tables of probabilities and rewards, held and solved in sparse form."""

from mdp.tables.algorithms import DEFAULTS
from mdp.tables.building import from_pairs, from_table, load_table, stated_table, table_problem
from mdp.tables.from_grid import ProgramBackup
from mdp.tables.optimum import table_optimum
from mdp.tables.quantecon_exchange import from_quantecon, to_quantecon
