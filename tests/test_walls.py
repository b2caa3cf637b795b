"""No package reaches into another's underscores."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import skthreeway

ROOT = Path(skthreeway.__file__).parent
SHARED = ["_common"], ["_limits"], ["_portable"], ["_summary"]
#: The underscores of ``namedtuple`` are its public interface.
NOT_PRIVATE = {"_replace", "_asdict", "_fields"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NOT_PRIVATE


def is_self(node):
    called = node.func if isinstance(node, ast.Call) else node
    return isinstance(called, ast.Name) and called.id in ("self", "cls", "super")


def breaches(sources):
    """List the private names that a package uses and another defines.

    A subclass may use what it inherits, and all may use the shared modules.
    """
    nodes = [
        (package, node)
        for package, text in sources
        for node in ast.walk(ast.parse(text))
    ]
    own = defaultdict(set)
    for package, node in nodes:
        if isinstance(node, ast.FunctionDef):
            own[package].add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            own[package].add(node.target.id)
        elif isinstance(node, ast.Attribute) and is_self(node.value):
            own[package].update([node.attr] if isinstance(node.ctx, ast.Store) else [])
    found = []
    for package, node in nodes:
        paths = []
        if isinstance(node, ast.ImportFrom):
            paths = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            paths = [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute) and not is_self(node.value):
            foreign = is_private(node.attr) and node.attr not in own[package]
            found += [f"{package}: {ast.unparse(node)}"] * foreign
        for path in paths:
            root, *parts = path.split(".")
            inside = root == "skthreeway" and parts[:1] in ([package], *SHARED)
            if not inside and any(map(is_private, parts)):
                found.append(f"{package}: {path}")
    return found


def test_the_walls_hold():
    sources = [
        (p.relative_to(ROOT).parts[0], p.read_text("utf-8")) for p in ROOT.rglob("*.py")
    ]
    assert len(sources) > 100
    assert breaches(sources) == []


@pytest.mark.parametrize(
    "line",
    [
        "from skthreeway.table._axis import Axis",
        "from skthreeway.table import _grids",
        "import skthreeway.table._axis",
        "from sklearn.utils._param_validation import Interval",
        "estimator._state",
        "self.estimator.table_._coded",
    ],
)
def test_a_breach_is_seen(line):
    assert len(breaches([("plot", line)])) == 1
