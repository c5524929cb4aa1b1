"""Loading a problem from a Python file that the user has named, with the modules beside it.

Python keeps one module for each name, so a second model would get the first one's `helpers`.
Here a model's modules are read afresh for each load, and are importable only while it lasts.
"""

import builtins
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import machinery, metadata, util
from pathlib import Path
from types import CodeType, ModuleType

from _harvest_mdp_guard import PACKAGES
from mdp import InputError, Problem
from mdp.files import read_text
from mdp.model import explained
from mdp.precision import in_float64

RESERVED_NAMES = {*sys.stdlib_module_names, *PACKAGES, "__main__", "__mp_main__"}
_OUR_FOLDER = Path(__file__).parents[1].resolve()
_ONE_AT_A_TIME = threading.RLock()


@in_float64
def read_python(path: Path) -> Problem:
    source, file = read_text(path), path.resolve()
    module = ModuleType(f"_harvest_model_{path.stem}".replace(".", "_"))
    module.__file__ = str(file)
    with _ONE_AT_A_TIME, _Neighbours(file).importable_by(module), explained("the model file"):
        exec(compile(source, file, "exec"), vars(module))
    problem = getattr(module, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(f"'{path}' does not define `problem`. End it with problem = Problem(...).")
    return problem


def holds_libraries(folder: Path) -> bool:
    """Whether modules in `folder` were put there by Python's installer or by a package's."""
    return (
        bool({"site-packages", "dist-packages"} & set(folder.parts))
        or folder.resolve().is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
        or any(folder.glob("*.dist-info"))
    )


def is_distribution(name: str) -> bool:
    """Whether a package of this name is installed, wherever its source may lie."""
    return any(metadata.distributions(name=name))


class _Neighbours:
    """An import finder for the model's folder, and for any that the model adds to `sys.path`."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._outer_path = list(sys.path)
        self._added: list[str] = []
        self._claimed: set[str] = set()
        self._hidden: dict[str, ModuleType] = {}
        self._loading = True
        self.builtins = {**vars(builtins), "__import__": self._import}

    @contextmanager
    def importable_by(self, model: ModuleType) -> Iterator[None]:
        vars(model)["__builtins__"] = self.builtins
        self._claim(model.__name__)
        sys.modules[model.__name__] = model  # dataclasses look their module up by name
        for name in sys.modules.keys() - RESERVED_NAMES:
            if "." not in name and self._find_neighbour(name):
                self._claim(name)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            self._note_added_folders()
            self._loading = False
            sys.meta_path.remove(self)
            sys.path[:] = [entry for entry in sys.path if entry not in self._added]
            for name, module in _withdraw(self._claimed).items():
                if getattr(module, "__name__", None) == name:
                    # Or it would be pickled as a reference to whatever next has its name.
                    module.__name__ = f"_harvest_model.{name}"
            sys.modules.update(self._hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        if path is not None:
            return self._search(name, path) if name.partition(".")[0] in self._claimed else None
        self._note_added_folders()
        spec = None if name in RESERVED_NAMES else self._find_neighbour(name)
        if spec:
            self._claim(name)
        return spec

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """Every `import` statement in the model and its neighbours, even once they are loaded."""
        try:
            self._admit(name, level)
            return builtins.__import__(name, globals, locals, fromlist, level)
        except Exception as error:
            # Without our own frames, so that the message quotes the user's line.
            while (trace := error.__traceback__) and trace.tb_frame.f_code.co_filename == __file__:
                error.__traceback__ = trace.tb_next
            raise

    def _admit(self, name: str, level: int) -> None:
        self._note_added_folders()
        package = name.partition(".")[0]
        spec = None if level else self._find_neighbour(package)
        usual = None if self._loading or not spec else util.find_spec(package)
        if usual and spec and usual.origin and str(Path(usual.origin).resolve()) == spec.origin:
            return  # the caller's own path leads to the same file
        if not self._loading and (level or spec or package in self._claimed):
            raise InputError(
                f"A model's own modules can be imported only while it loads, but "
                f"'{'.' * level}{name}' is imported later. Move the import to the top of the file."
            )
        if spec and package in RESERVED_NAMES:
            raise InputError(
                f"'{spec.origin}' has the name of a module of Python or harvest-mdp, so "
                f"`import {package}` could mean either. Rename it."
            )
        if spec:
            self._claim(package)

    def _note_added_folders(self) -> None:
        if self._loading:
            added = (entry for entry in sys.path if entry not in self._outer_path)
            self._added = [entry for entry in added if not holds_libraries(Path(entry))]

    def _claim(self, package: str) -> None:
        if package not in self._claimed:
            self._claimed.add(package)
            self._hidden |= _withdraw({package})

    def _find_neighbour(self, name: str) -> machinery.ModuleSpec | None:
        spec = self._search(name, [*self._added, str(self._file.parent)])
        if spec is None:
            return None
        if spec.origin and spec.origin != str(self._file):
            ours = Path(spec.origin).parent.resolve() == _OUR_FOLDER / name
            return None if ours and name in PACKAGES else spec
        # A plain folder, or the model itself, may bear a library's name by chance.
        folders = map(Path, spec.submodule_search_locations or ())
        has_code = spec.origin or any(any(folder.rglob("*.py")) for folder in folders)
        return spec if has_code and not _is_library(name) else None

    def _search(self, name: str, folders: Sequence[str]) -> machinery.ModuleSpec | None:
        """With new finders, as Python's own remember what a folder held."""
        loaders = (
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (_FreshSource, machinery.SOURCE_SUFFIXES),
        )
        plain_folders: list[str] = []
        for folder in folders:
            spec = machinery.FileFinder(str(folder), *loaders).find_spec(name)
            if spec and spec.loader:
                spec.loader_state = self.builtins
                return spec
            if spec:
                plain_folders += spec.submodule_search_locations or ()
        namespace = machinery.ModuleSpec(name, None)
        namespace.submodule_search_locations = plain_folders
        return namespace if plain_folders else None


class _FreshSource(machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Cached bytecode misses an edit that keeps the size, made within the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        vars(module)["__builtins__"] = module.__spec__.loader_state
        super().exec_module(module)


def _is_library(name: str) -> bool:
    if name in RESERVED_NAMES or is_distribution(name):
        return True
    spec = machinery.PathFinder.find_spec(name)
    return bool(spec and spec.origin and holds_libraries(Path(spec.origin).parent))


def _withdraw(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
