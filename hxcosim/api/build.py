"""``hxcosim.build``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hxcosim.cosim.models import modifier_for
from hxcosim.errors import InputError, suggest
from hxcosim.export.cache import build_fmu, declared_parameters
from hxcosim.export.sources import find_source
from hxcosim.files import write_files


def build(
    model: str | None = None,
    *,
    file: str | Path | None = None,
    out: str | Path | None = None,
    fmi: int = 2,
    parameters: Mapping[str, Any] | None = None,
) -> Path:
    """Compile a Modelica model to an FMU, and return the FMU's path.

    Args:
        model: A bundled model, or the model's name in ``file``. It can be left out if the file has just one.
        file: A Modelica file, or the folder of a package.
        out: The FMU's path, or a folder for it. The default is the folder ``fmus``.
        fmi: The version of the standard, 2 or 3.
        parameters: Values to build in, such as ``{"cells": 40}``. Tunable parameters stay tunable.

    Raises:
        InputError: The model has a mistake, or uses what the exporter does not support.
    """
    source = find_source(model, Path(file) if file is not None else None)
    declared = declared_parameters(source) if parameters else {}
    modifiers = {}
    for name, setting in (parameters or {}).items():
        try:
            if name not in declared:
                raise InputError(f"{source.short_name} has no such parameter to set.{suggest(name, declared)}")
            modifiers[name] = modifier_for(setting, declared[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    target = Path("fmus" if out is None else out)
    if target.suffix.lower() != ".fmu" or target.is_dir():
        target /= f"{source.identifier}.fmu"
    write_files({target: build_fmu(source, modifiers, fmi).read_bytes()})
    return target
