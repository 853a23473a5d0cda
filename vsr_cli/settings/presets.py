"""Find and read presets: YAML files of settings, which may extend one another."""

import os
import sys
from pathlib import Path
from typing import Any

import msgspec
import yaml

from vsr_cli.errors import UsageError
from vsr_cli.methods import find_method
from vsr_cli.settings.model import Settings
from vsr_cli.settings.text import read_text
from vsr_cli.settings.typed import convert
from vsr_cli.settings.values import parse_blur
from vsr_cli.spelling import suggest

VERSION = 1
_SUFFIXES = ".yaml", ".yml"
_IMPLIED_METHODS = {"denoise": "bm3d", "blind": "hmrf"}
"""In a preset that names no method, a parameter of this one chooses it for that command."""
_HEADER_KEYS = "version", "description", "extends"


def built_in_folder() -> Path:
    package = Path(__file__).resolve().parent.parent
    return package / "presets" if (package / "presets").is_dir() else package.parent / "presets"


def user_folder() -> Path:
    home = os.environ.get("XDG_CONFIG_HOME") or (os.environ.get("APPDATA") if sys.platform == "win32" else None)
    return Path(home or os.path.expanduser("~/.config")) / "sr" / "presets"


def _in_folder(folder: Path) -> dict[str, Path]:
    try:
        return {p.stem: p for p in sorted(folder.iterdir()) if p.suffix.lower() in _SUFFIXES and p.name[0] != "."}
    except OSError:
        return {}


def available() -> dict[str, Path]:
    """Return the path of every preset, by name. The user's own presets hide built-in ones of the same name."""
    return _in_folder(built_in_folder()) | _in_folder(user_folder())


def find(name: str, beside: Path | None = None) -> Path:
    """Return the file for a preset's name or path.

    If the name comes from the preset `beside`, that preset's folder is searched first, and it never finds itself.
    """
    here = beside.parent if beside else Path()
    if Path(name).suffix.lower() in _SUFFIXES or Path(name).name != name:
        return here / os.path.expanduser(name.replace("\\", "/") if beside else name)
    folders = ([here] if beside else []) + [user_folder(), built_in_folder()]
    for path in (_in_folder(folder).get(spelling) for spelling in (name, name.lower()) for folder in folders):
        if path and not (beside and path.resolve() == beside.resolve()):
            return path
    if os.path.isfile(here / name):
        return here / name
    raise UsageError(f"unknown preset {name!r}; {suggest(name, available())}")


def load(name: str, base: Settings, command: str = "video") -> Settings:
    """Return `base` with the preset of that name or path laid over it, as it is meant for that command."""
    settings = _apply(find(name), base, ())
    parameters, implied = settings.parameters, _IMPLIED_METHODS.get(command)
    if implied and not settings.method and parameters.keys() & set(find_method(implied).parameters.__struct_fields__):
        return msgspec.structs.replace(settings, method=implied)
    return settings


def description(path: Path) -> str:
    return " ".join(str(_read(path).get("description", "")).split())


def _apply(path: Path, base: Settings, children: tuple[Path, ...]) -> Settings:
    """Lay a preset, and first those that it extends, over `base`. `children` are the presets that led to this one."""
    values = _read(path)
    if path.resolve() in children or len(children) > 50:
        raise UsageError(f"{path}: extends itself, directly or through other presets")
    version, _, parent = (values.pop(key, None) for key in _HEADER_KEYS)
    try:
        if version not in (None, str(VERSION), f"{VERSION}.0"):
            raise UsageError(f"is in format version {version}, and this sr reads version {VERSION}; upgrade sr")
        parent_path = find(parent, path) if isinstance(parent, str) else None
        if parent is not None and parent_path is None:
            raise UsageError("key 'extends' must be one preset's name or path")
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    if parent_path:
        base = _apply(parent_path, base, (*children, path.resolve()))
    try:
        if isinstance(blur := values.get("blur"), str) and parse_blur(blur)[0] == "file":
            values["blur"] = str(path.parent / os.path.expanduser(blur.replace("\\", "/")))
        if isinstance(model := values.get("model"), str) and not model.startswith("hf:"):
            values["model"] = str(path.parent / os.path.expanduser(model.replace("\\", "/")))
        if isinstance(given := values.get("parameters"), dict) and str(given.get("chroma")).strip().lower() == "noisy":
            given["chroma"] = "always"
        settings = base.overridden(values, "key", _HEADER_KEYS)
        if settings.method:
            convert(settings.parameters, find_method(settings.method).parameters, f"{settings.method} parameter")
        return settings
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


class _Loader(yaml.BaseLoader):
    """A YAML loader that leaves every value as text, so that `off`, `1:30` and `010` are read by what they are for."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                problem = (
                    f"{key.value!r} is given twice" if isinstance(key, yaml.ScalarNode) else "a key must be a word"
                )
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)


def _read(path: Path) -> dict[str, Any]:
    try:
        documents = [d for d in yaml.load_all(read_text(path, "preset").expandtabs(4), _Loader) if d]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise UsageError(f"{path}: not a YAML text file") from error
    if len(documents) != 1 or not all(isinstance(d, dict) for d in documents):
        raise UsageError(f"{path}: a preset is one list of `key: value` lines, such as `scale: 2`")
    return {key.lower(): value for d in documents for key, value in d.items() if value not in ("", "~", "null")}
