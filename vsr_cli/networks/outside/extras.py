"""Import what only an extra installs."""

from importlib import import_module
from typing import Any

from vsr_cli.errors import SrError


def imported(module: str, extra: str, name: str) -> Any:
    """Import an optional module, or say which extra installs it. `name` is the model that needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SrError(
            f"{name}: needs {module}; in sr's source folder, run: pip install '.[{extra}]' "
            f"(or pipx install --force '.[{extra}]')"
        ) from error
