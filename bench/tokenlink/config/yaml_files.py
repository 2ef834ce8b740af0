"""Reading YAML: a config file, and a value that was typed as a flag."""

from pathlib import Path
from typing import Any

import yaml

from tokenlink_data.errors import InputError


def yaml_value(text: str) -> Any:
    """A number, truth value, null or list as YAML reads it; anything else stays text."""
    try:
        value = yaml.safe_load(text)
    except yaml.YAMLError:
        return text
    return value if isinstance(value, int | float | list | None) else text


def read_yaml(file: Path) -> dict[str, Any]:
    try:
        values = yaml.safe_load(file.expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the config {file} ({error.strerror}); check --config") from None
    except yaml.YAMLError as error:
        raise InputError(f"the config {file} is not valid YAML; mend it: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict | None):
        raise InputError(f"the config {file} should hold lines of the form `key: value`")
    values = {str(key).replace("-", "_"): value for key, value in (values or {}).items()}
    for key in [key for key in values if key.startswith("trainer.")]:
        values.setdefault("trainer", {})[key.removeprefix("trainer.")] = values.pop(key)
    return values
