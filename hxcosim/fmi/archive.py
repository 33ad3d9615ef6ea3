"""An FMU file: its description, and its unpacked folder."""

import hashlib
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import fmpy

from hxcosim.errors import InputError


class Fmu:
    """An FMU that has been read but not run. Close it to remove what was unpacked."""

    def __init__(self, path: Path, name: str | None = None, foreign: bool = True) -> None:
        self.path = path.absolute()
        self.name = name or path.name  # how messages name it
        self.foreign = foreign  # whether its code must run in a worker
        self._unpacked: tempfile.TemporaryDirectory[str] | None = None
        try:
            with path.open("rb") as file:
                self.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path}: is not an FMU: it is no zip archive, or it is cut short.")
        try:
            self.description: Any = fmpy.read_model_description(str(path), validate=False)
        except Exception as error:  # FMPy raises bare exceptions
            raise InputError(f"{path}: its modelDescription.xml cannot be read: {error}") from error
        self.version = int(self.description.fmiVersion[0])

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process unpacks the archive for itself."""
        return vars(self) | {"_unpacked": None}

    @property
    def folder(self) -> Path:
        if self._unpacked is None:
            self._unpacked = tempfile.TemporaryDirectory(prefix="hxcosim-", ignore_cleanup_errors=True)
            try:
                fmpy.extract(str(self.path), self._unpacked.name)
            except Exception as error:
                raise InputError(f"{self.path}: cannot be unpacked: {error}") from error
        return Path(self._unpacked.name)

    def provenance(self) -> dict[str, Any]:
        """Return what summary.json says of the FMU."""
        described = self.description
        return {
            "model": described.modelName,
            "fmi": described.fmiVersion,
            "tool": described.generationTool,
            "sha256": self.sha256,
        }

    def close(self) -> None:
        if self._unpacked is not None:
            self._unpacked.cleanup()
            self._unpacked = None
