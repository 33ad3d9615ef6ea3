"""FMUs for other platforms. The binaries are read here, not run."""

import importlib.util
import re
import struct
import zipfile

import pytest

import hxcosim
from hxcosim.export.platforms import binary_files, named_platforms
from hxcosim.export.toolchain import FMI_HEADERS

MODEL = "model Lag input Real u(start=1); output Real y(start=0, fixed=true); equation der(y) = sin(u) - y; end Lag;"


def exported_names(dll):
    """Return the names in a 64-bit DLL's export table."""

    def number(offset, kind="I"):
        return struct.unpack_from(f"<{kind}", dll, offset)[0]

    header = number(0x3C)
    assert dll[header : header + 6] == b"PE\0\0\x64\x86"
    table = header + 24 + number(header + 20, "H")
    sections = [(number(table + 40 * i + 12), number(table + 40 * i + 20)) for i in range(number(header + 6, "H"))]

    def place(address):
        start, offset = max(section for section in sections if section[0] <= address)
        return address - start + offset

    exports = place(number(header + 24 + 112))
    starts = [place(number(place(number(exports + 32)) + 4 * i)) for i in range(number(exports + 24))]
    return {dll[start : dll.index(0, start)].decode() for start in starts}


@pytest.mark.slow
@pytest.mark.parametrize(("fmi", "folder"), [(2, "win64"), (3, "x86_64-windows")])
def test_a_windows_build_holds_a_dll_that_exports_the_fmi_functions_and_no_others(cli, write, tmp_path, fmi, folder):
    pytest.importorskip("ziglang")
    assert cli("build", write("Lag.mo", MODEL), "--platform", "windows", "--fmi", fmi).exit_code == 0
    with zipfile.ZipFile(tmp_path / "fmus" / "Lag.fmu") as archive:
        assert [name for name in archive.namelist() if name.startswith("binaries")] == [f"binaries/{folder}/Lag.dll"]
        names = exported_names(archive.read(f"binaries/{folder}/Lag.dll"))
    header = (FMI_HEADERS / f"fmi{fmi}Functions.h").read_text(encoding="utf-8")
    assert names == set(re.findall(rf"FMI{fmi}_Export +\w+ +(\w+);", header))


def test_each_version_of_the_standard_gets_its_own_folder_names():
    def paths(fmi):
        libraries = dict.fromkeys(named_platforms(["Windows, win32", "aarch64-linux", "win64"], fmi), b"")
        return sorted(binary_files(libraries, "M", fmi))

    assert paths(2) == ["binaries/linux64/M.so", "binaries/win32/M.dll", "binaries/win64/M.dll"]
    assert paths(3) == ["binaries/aarch64-linux/M.so", "binaries/x86-windows/M.dll", "binaries/x86_64-windows/M.dll"]


def test_fmi_2_gets_one_universal_library_for_both_kinds_of_mac():
    thin = [struct.pack("<III", 0xFEEDFACF, kind, 3) + bytes(range(99)) for kind in (0x0100000C, 0x01000007)]
    libraries = dict(zip(named_platforms(["macos"], 2), thin, strict=True))
    ((path, fat),) = binary_files(libraries, "M", 2).items()
    assert (path, fat[:8]) == ("binaries/darwin64/M.dylib", bytes.fromhex("cafebabe00000002"))
    for i, library in enumerate(thin):
        kind, _, offset, size, alignment = struct.unpack_from(">5I", fat, 8 + 20 * i)
        assert fat[offset : offset + size] == library and offset % 2**alignment == 0
        assert kind.to_bytes(4, "little") == library[4:8]


@pytest.mark.parametrize(
    ("platform", "words"), [("windos", "Did you mean windows"), (["linux", "aarch64-linux"], "FMI 2 has one folder")]
)
def test_platforms_that_cannot_be_built_are_refused(tmp_path, platform, words):
    with pytest.raises(hxcosim.InputError, match=words):
        hxcosim.build("Lumped", out=tmp_path, platform=platform)


def test_without_ziglang_the_refusal_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(hxcosim.InputError, match="pip install ziglang"):
        hxcosim.build("Lumped", out=tmp_path, platform="windows")
