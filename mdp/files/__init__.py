"""Reading files as people save them, and writing files that are whole or absent."""

from mdp.files.atomic import make_folder, replacing, require_writable
from mdp.files.cells import brief
from mdp.files.columns import Sheet
from mdp.files.export import Columns, require_sheet_path, write_sheet
from mdp.files.joining import joined_by_year, without_columns
from mdp.files.labelled import Labelled, attributes_of, read_group, write_group
from mdp.files.layout import column_name
from mdp.files.plain_data import Json
from mdp.files.sheet import read_matrix, read_sheet
from mdp.files.sums import with_sums
from mdp.files.text import MEGABYTE, read_text
from mdp.files.typed import typed_number
