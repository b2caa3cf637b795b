"""Plant one small fault at a time where df, p-values, errors and intervals are made.

Usage: python -m benchmarks.mutants [SURVIVORS], with pytest-cov, where processes fork.
It works on a copy of the clone, and prints each fault that no test notices. Given an
earlier run's output, it tries only those again.
"""

import ast
import importlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import coverage

MODULES = """
association/_comparison association/_goodness association/_intrinsic association/_layers
association/_statistics association/_uncertainty inference/_clusters inference/_compare
inference/_observations inference/_plan inference/_replicates inference/_resample
inference/_result loglinear/_empty_cells loglinear/_existence loglinear/_information
loglinear/_dual loglinear/_decompositions loglinear/_covariance
loglinear/_origins loglinear/_refits partition/_likelihood partition/_ordered
partition/_rows partition/_survey stats/_additive stats/_degrees_of_freedom stats/_forms
stats/_rao_scott stats/_resampling stats/_tails survey/_replicate_scales
survey/_clusters survey/_replicates survey/_sample survey/_variance table/_spread
""".split()  # noqa: SIM905
TESTS = """
association association_likelihoods correspondence correspondence_identities empty_cells
estimates estimates_against_r
exact_derivatives general_model gnm inference inference_footing inference_values
infinite_association known_values likelihood_ratio_df partition pvalues resampling_plans
survey_against_r survey_identities survey_input
""".split()  # noqa: SIM905
SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Lt: ast.GtE,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.LtE: ast.Gt,
}
DRAWN, MOST_TESTS, SECONDS = 300, 40, 90


def mutate(node):
    """Turn an operator round, or add 1 to a small integer. Returns whether it did."""
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in SWAPS:
        node.op = SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        node.ops[0] = SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        node.right = ast.BinOp(node.right, ast.Add(), ast.Constant(1))
    elif (
        isinstance(node, ast.Constant)
        and type(node.value) is int
        and node.value in (1, 2)
    ):
        node.value += 1
    else:
        return False
    return True


def mutants(path):
    """Yield each fault's line, a description, and the faulty source."""
    source = path.read_text()
    for place, found in enumerate(ast.walk(ast.parse(source))):
        before = ast.unparse(found) if hasattr(found, "lineno") else ""
        if mutate(found):
            tree = ast.parse(source)
            mutate(node := list(ast.walk(tree))[place])
            line = source.splitlines()[node.lineno - 1].strip()
            change = f"{before} -> {ast.unparse(node)} @{node.col_offset} in {line}"
            yield node.lineno, f"{path.stem}: {change}", ast.unparse(tree)


def covering_tests(data, path, line):
    """Choose among the tests that run a line: a case of each test, then more."""
    cases = defaultdict(list)
    for context in sorted(data.contexts_by_lineno(str(path)).get(line, [])):
        if context:
            cases[context.split("[")[0].split("|")[0]].append(
                context.rpartition("|")[0]
            )
    rng = random.Random(0)
    ranked = [
        (rank, rng.random(), case)
        for some in cases.values()
        for rank, case in enumerate(rng.sample(some, len(some)))
    ]
    return [case for *_, case in sorted(ranked)[: max(MOST_TESTS, len(cases))]]


def survives(path, source, tests):
    original = path.read_text()
    path.write_text(source)
    if not (child := os.fork()):
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        signal.alarm(SECONDS)
        os._exit(
            sys.modules["pytest"].main(["-xq", "--tb=no", "--assert=plain", *tests])
        )
    status = os.waitpid(child, 0)[1]
    path.write_text(original)
    return status == 0


def main(root, again):
    os.chdir(root)
    sys.path.insert(0, str(root))
    sys.dont_write_bytecode = True
    tests = [path for name in TESTS if (path := Path(f"tests/test_{name}.py")).exists()]
    command = [
        sys.executable,
        "-B",
        "-m",
        "pytest",
        "-q",
        "--cov",
        "--cov-context=test",
    ]
    subprocess.run([*command, "--cov-report=", *tests], check=True, capture_output=True)
    data = coverage.CoverageData()
    data.read()
    for name in ("pytest", "sklearn.model_selection", "statsmodels.api", "tensorly"):
        importlib.import_module(name)  # once, and not in each child
    paths = [root / "skthreeway" / f"{name}.py" for name in MODULES]
    every = [(path, *mutant) for path in paths for mutant in mutants(path)]
    chosen = random.Random(0).sample(every, DRAWN)
    if again:
        chosen = [mutant for mutant in every if mutant[2] in again]
    counts = Counter()
    for path, line, change, source in chosen:
        alive = survives(path, source, covering_tests(data, path, line) or tests)
        counts[alive] += 1
        if alive:
            print(change, flush=True)
    print(f"{len(chosen)} of {len(every)} faults tried; {counts[True]} survived")


if __name__ == "__main__":
    earlier = sys.argv[1:] and Path(sys.argv[1]).read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve() / "clone"
        shutil.copytree(".", copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        main(copy, earlier)
