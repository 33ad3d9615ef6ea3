import ast
import graphlib
import os
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT

# A part may import those before it. The modules at the package's top level come before them all.
LAYERS = ["logs", "scenario", "export", "fmi", "estimators", "cosim", "parallel", "analysis", "report", "api", "cli"]


def imports():
    """Return the project's modules, each with those that it imports anywhere in its text."""
    files = {".".join(f.relative_to(ROOT).with_suffix("").parts): f for f in (ROOT / "hxcosim").rglob("*.py")}
    graph = {}
    for module, file in files.items():
        nodes = [node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {
            name for node in nodes for alias in node.names for name in (node.module, f"{node.module}.{alias.name}")
        }
        graph[module] = names & files.keys()
    return graph


def test_imports_point_one_way():
    def layer(module):
        part = module.split(".")[1]
        return LAYERS.index(part) if part in LAYERS else len(LAYERS) if part in ("__main__", "pytest_plugin") else -1

    graph = imports()
    assert [
        (module, other) for module, others in graph.items() for other in others if layer(other) > layer(module)
    ] == []
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle


def test_estimators_know_no_scenario_and_no_plant():
    used = {
        other for module, others in imports().items() if module.startswith("hxcosim.estimators") for other in others
    }
    assert not [
        module for module in used if module.startswith(("hxcosim.scenario", "hxcosim.logs", "hxcosim.fmi.plant"))
    ]


@pytest.mark.slow
def test_a_wheel_runs_the_main_job_outside_the_checkout_and_writes_nothing_into_itself(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    before = sorted(site.rglob("*"))
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    script = "import hxcosim; print(hxcosim.__file__, hxcosim.run(out='out').summary['status'])"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert printed.split() == [str(site / "hxcosim/__init__.py"), "ok"]
    assert sorted(site.rglob("*")) == before
