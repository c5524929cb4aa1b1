"""Pickling work for workers, with the modules of the model's own folder, which they lack."""

import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FunctionType, ModuleType

from mdp import InputError, Problem
from problems.python_file import RESERVED_NAMES, holds_libraries, is_distribution

_LEFT_BEHIND = {"__builtins__", "__loader__", "__name__", "__package__", "__path__", "__spec__"}


class Shipper:
    """Packs for one run. The modules of a model file are not in `sys.modules`, and always go."""

    def __init__(self) -> None:
        self._folders = {_import_root(sys.modules["__main__"]) or Path.cwd().resolve()}
        self._modules = _modules_in(self._folders)

    def packed(self, value: object) -> bytes:
        try:
            with _by_value(self._modules):
                parcel, folders = _pickled(value)
        except Exception as error:  # each unpicklable type raises another kind
            raise InputError(
                f"The model or policy cannot be sent to a worker: {error}. Keep open files and "
                "the like out of its functions, or run without a cluster."
            ) from error
        if folders <= self._folders:
            return parcel
        self._folders |= folders
        self._modules = _modules_in(self._folders)
        return self.packed(value)


def unpacked(parcel: bytes) -> Callable[..., object]:
    try:
        return pickle.loads(parcel)
    except ImportError as error:
        raise InputError(
            f"A worker cannot import what the model needs: {error}. Install it on every machine, "
            "or move it into the model's folder."
        ) from error


def _pickled(value: object) -> tuple[bytes, set[Path]]:
    """The bytes, and the folders in which the problems among them were written."""
    import cloudpickle

    folders: set[Path] = set()
    registered = cloudpickle.list_registry_pickle_by_value()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> object:
            if isinstance(part, Problem):
                folders.update(_folders_of(part))
            # cloudpickle would recurse for ever on two modules that import each other.
            if type(part) is ModuleType and (
                part.__name__ in registered or part.__name__ not in sys.modules
            ):
                contents = {k: v for k, v in vars(part).items() if k not in _LEFT_BEHIND}
                return _new_module, (part.__name__,), contents
            return super().reducer_override(part)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue(), folders


def _new_module(name: str) -> ModuleType:
    """Renamed, so that a worker passes it on whole even if it has imported a namesake."""
    return ModuleType(f"_shipped.{name}")


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _folders_of(problem: Problem) -> set[Path]:
    equations = (part for part in vars(problem).values() if isinstance(part, FunctionType))
    roots = (_import_root(sys.modules.get(equation.__module__)) for equation in equations)
    return {root for root in roots if root}


def _modules_in(folders: set[Path]) -> list[ModuleType]:
    """Those imported from `folders` or below, apart from any libraries that are installed there."""
    modules = {n: m for n, m in sys.modules.copy().items() if type(m) is ModuleType}

    def is_local(name: str) -> bool:
        root = None if name in RESERVED_NAMES else _import_root(modules[name])
        if root is None or not any(map(root.is_relative_to, folders)) or holds_libraries(root):
            return False
        return root in folders or not is_distribution(name)

    packages = {name for name in modules if "." not in name and is_local(name)}
    return [
        module
        for name, module in modules.items()
        if name.partition(".")[0] in packages and module.__name__ == name and _import_root(module)
    ]


def _import_root(module: ModuleType | None) -> Path | None:
    """The folder in which a module's outermost package lies, unless it is not Python source."""
    attributes = vars(module) if module else {}
    file, package = attributes.get("__file__"), attributes.get("__package__")
    if file and not file.endswith(".py"):
        return None
    folder = Path(file).parent if file else next(map(Path, attributes.get("__path__", ())), None)
    depth = len(package.split(".")) if package else 0
    return folder and Path(*folder.parts[: len(folder.parts) - depth]).resolve()
