"""A workflow's TOML file. Its keys are the long options of the command, and flags win over them."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ftbatch.analyses.table import OPTIONS
from ftbatch.errors import UsageError, suggestion
from ftbatch.execution.cluster_options import CLUSTER_CHOICES, TLS_OPTIONS
from ftbatch.storage.places import is_url

_PATHS = {"sources", "output", *(option.keyword for option in OPTIONS.by_name.values() if option.is_path)}
_LISTS = {option.keyword for option in OPTIONS.by_name.values() if option.takes_list}


def with_config(context: click.Context, file: Path | None) -> dict[str, Any]:
    """Return the command's parameters, with those that no flag gave taken from the file."""
    values = {name: value for name, value in context.params.items() if name != "config"}
    if file is None:
        return values
    flags = {name for name in values if context.get_parameter_source(name) == ParameterSource.COMMANDLINE}
    if not values.get("sources"):
        flags.discard("sources")
    if flags.intersection(CLUSTER_CHOICES):  # the file's cluster gives way as a whole
        flags.update(CLUSTER_CHOICES, TLS_OPTIONS if "workers" in flags else ())

    parameters = {parameter.name: parameter for parameter in context.command.params if parameter.name in values}
    seen = set()
    for key, value in _read(file).items():
        name = key.replace("-", "_")
        if name not in parameters:
            known = [str(each).replace("_", "_" if "_" in key else "-") for each in parameters]
            raise UsageError(f"{file}: unknown key {key!r}{suggestion(key, known)}")
        if name in seen:
            raise UsageError(f"{file}: the key {key!r} is given twice")
        seen.add(name)
        try:
            converted = _converted(parameters[name], value, context, file.parent)
        except click.BadParameter as error:
            raise UsageError(f"{file}: {key}: {error.message}") from None
        if name not in flags:
            values[name] = converted
    return values


def _read(file: Path) -> dict[str, Any]:
    import tomllib  # most commands have no config

    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except UnicodeError:
        raise UsageError(f"{file}: the text is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{file}: not valid TOML: {error}") from None


def _converted(parameter: click.Parameter, value: object, context: click.Context, folder: Path) -> object:
    if parameter.nargs == -1:
        return tuple(_path(parameter, each, folder) for each in (value if isinstance(value, list) else [value]))
    if parameter.multiple:
        names = value if isinstance(value, list) else [value]
        if not names or not all(isinstance(each, str) for each in names):
            raise click.BadParameter(f"{value!r} is not a name or a list of names")
        return tuple(names)
    if parameter.name in _PATHS:
        return _path(parameter, value, folder)
    if parameter.name in _LISTS and isinstance(value, list):
        value = ",".join(map(str, value))
    is_flag = isinstance(parameter, click.Option) and parameter.is_flag
    if isinstance(value, bool) != is_flag or not isinstance(value, str | int | float):
        raise click.BadParameter(f"{value!r} is not {'true or false' if is_flag else 'text or a number'}")
    return parameter.type.convert(str(value), parameter, context)


def _path(parameter: click.Parameter, value: object, folder: Path) -> str:
    """Resolve a path against the file's folder, since a scheduled command may start in any."""
    if not isinstance(value, str) or not value:
        raise click.BadParameter(f"{value!r} is not a path")
    if parameter.name == "output":
        now = datetime.now()
        value = value.replace("{date}", f"{now:%Y-%m-%d}").replace("{time}", f"{now:%H%M%S}")
        if "{" in value:
            raise click.BadParameter(f"{value!r} has a placeholder other than {{date}} and {{time}}")
    if is_url(value) or (parameter.name, value) == ("diff_against", "previous"):
        return value
    return str(folder / Path(value).expanduser())
