"""``hxcosim.build``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hxcosim.cosim.models import modifier_for
from hxcosim.errors import InputError, suggest
from hxcosim.export.cache import Modifiers, build_fmu, declared_parameters
from hxcosim.export.sources import Source, find_source
from hxcosim.files import check_writable, write_files


def _modifiers(source: Source, compiler: str, parameters: Mapping[str, Any]) -> Modifiers:
    declared = declared_parameters(source, compiler)
    modifiers = {}
    for name, setting in parameters.items():
        try:
            if name not in declared:
                raise InputError(f"{source.short_name} has no such parameter to set.{suggest(name, declared)}")
            modifiers[name] = modifier_for(setting, declared[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    return modifiers


def build(
    model: str | None = None,
    *,
    file: str | Path | None = None,
    out: str | Path | None = None,
    fmi: int = 2,
    compiler: str = "builtin",
    platform: str | Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
) -> Path:
    """Compile a Modelica model to an FMU, and return the FMU's path.

    Args:
        model: A bundled model, or the model's name in ``file``. It can be left out if the file has just one.
        file: A Modelica file, or the folder of a package.
        out: The FMU's path, or a folder for it. The default is the folder ``fmus``.
        fmi: The version of the standard, 2 or 3.
        compiler: ``builtin``, or ``openmodelica`` for a model that needs other libraries or more of the language.
        platform: One or more of ``windows``, ``macos``, ``linux`` and ``all``, or FMI 3's names such as
            ``aarch64-linux``. The FMU holds binaries for just these. The default is this machine.
        parameters: Values to build in, such as ``{"cells": 40}``. Tunable parameters stay tunable.

    Raises:
        InputError: The model has a mistake, or uses what the exporter does not support. No file is written.
    """
    source = find_source(model, Path(file) if file is not None else None)
    target = Path("fmus" if out is None else out)
    if target.suffix.lower() != ".fmu" or target.is_dir():
        target /= f"{source.identifier}.fmu"
    check_writable(target.parent)
    try:
        modifiers = _modifiers(source, compiler, parameters) if parameters else {}
        built = build_fmu(source, modifiers, fmi, compiler, [platform] if isinstance(platform, str) else platform)
    except InputError as error:
        if target.is_file():
            raise InputError(f"{error}\n{target} was not replaced: it is from an earlier build.") from error
        raise
    write_files({target: built.read_bytes()})
    return target
