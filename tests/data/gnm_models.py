"""Models stated twice: for this package, and as a formula of R's gnm.

With ``Rscript``, gnm and jsonlite at hand, this rewrites ``gnm.json``::

    python -m tests.data.gnm_models

In a formula ``A``, ``B`` and ``L`` are the rows, the columns and the layers, and
``a``, ``b`` and ``l`` their positions. ``gnm.R`` defines the other names.
"""

import json
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.datasets import load_education, load_mobility
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric

HERE = Path(__file__).parent


def cells(name):
    """Return a table with the columns A, B, L and count, and labels from 1."""
    if name == "mobility":
        frame = load_mobility()
    elif name == "education":
        frame = load_education().iloc[:, [1, 2, 0, 3]]
    else:
        frame = pd.read_csv(HERE / f"{name}.csv")
    labels = {v: pd.factorize(frame.iloc[:, i])[0] + 1 for i, v in enumerate("ABL")}
    return pd.DataFrame(labels).assign(count=frame["count"])


def with_two_layers(frame):
    """Split four layers into two variables of two."""
    return frame.assign(K=(frame.L - 1) // 2, M=(frame.L - 1) % 2).drop(columns="L")


A, B, L = map(Effect, "ABL")
STRENGTH, LAYERS = Effect("L", log=True), [Effect("L", "A"), Effect("L", "B")]
STAY = Diagonal("A", "B", by="L")
PAIRS = list(product(range(1, 6), repeat=2))


def line(variable, size):
    return Known(variable, values={i: i for i in range(1, size + 1)})


def by_pair(rule):
    return {(i, j): rule(i, j) for i, j in PAIRS}


def equal(variable, name="score"):
    return Effect(variable, name=name)


def square_models():
    """Yield models of the mobility table, beside the layers' own margins."""
    a, b = line("A", 5), line("B", 5)
    crossings = [
        by_pair(lambda i, j, k=k: min(i, j) <= k < max(i, j)) for k in range(1, 5)
    ]
    distance = Effect("A", "B", groups=by_pair(lambda i, j: abs(i - j)))
    levels = Effect("A", "B", groups=by_pair(lambda i, j: (i * j) % 4))
    phi, skew = Effect("L", name="phi"), Symmetric("A", "B", skew=True)
    off = {
        # Xie (1992), American Sociological Review 57, table 2.
        "row effects": ("A:b", [A * b]),
        "row effects, uniform layer effect": ("A:b + L:a:b", [A * b, L * a * b]),
        "row effects, scaled": ("Mult(L, A:b)", [L * A * b]),
        "column effects, scaled": ("Mult(L, B:a)", [L * a * B]),
        "R + C, scaled": ("Mult(L, A:b + B:a)", [phi * A * b, phi * a * B]),
        "RC": ("Mult(A, B)", [A * B]),
        "RC, scaled": ("Mult(L, A, B)", [L * A * B]),
        "full interaction, scaled": (
            "Mult(Exp(L), A:B)",
            [STRENGTH * Effect("A", "B")],
        ),
        # Yamaguchi (1987).
        "uniform layer effect": ("A:B + L:a:b", [Effect("A", "B"), L * a * b]),
        # Goodman and Hout (1998), Sociological Methodology 28.
        "regression-type": (
            "A:B + Mult(L, A:B)",
            [Effect("A", "B"), L * Effect("A", "B")],
        ),
        "equal scores": ("MultHomog(A, B)", [equal("A") * equal("B")]),
        "equal scores, scaled": ("Homog(L, A, B)", [L * equal("A") * equal("B")]),
        "RC in each layer": ("Mult(L:A, L:B)", [Product(*LAYERS)]),
    }
    for name, (formula, terms) in off.items():
        yield name, f"L:Diag(A, B) + {formula}", [STAY, *terms]
    # Goodman (1972), Sixth Berkeley Symposium 1.
    crossed = Effect("A", "B", covariates=crossings)
    yield "crossings", "x1 + x2 + x3 + x4", [crossed]
    yield "crossings, scaled", "Mult(Exp(L), x1 + x2 + x3 + x4)", [STRENGTH * crossed]
    yield "distances, scaled", "Mult(Exp(L), distance)", [STRENGTH * distance]
    # In the manner of Hauser (1978), with levels made up for this test.
    yield "topological, scaled", "Mult(Exp(L), level)", [STRENGTH * levels]
    yield "quasi-symmetry", "Symm(A, B)", [Symmetric("A", "B")]
    yield "quasi-symmetry in each layer", "L:Symm(A, B)", [Symmetric("A", "B", by="L")]
    yield (
        "diagonal, scaled",
        "Mult(Exp(L), Diag(A, B))",
        [STRENGTH * Diagonal("A", "B")],
    )
    yield (
        "one diagonal parameter a layer",
        "L:same + a:b",
        [Diagonal("A", "B", "L", True), a * b],
    )
    yield (
        "symmetric and skew, scaled",
        "Mult(Exp(L), Symm(A, B)) + Mult(L, side:Symm(A, B))",
        [STRENGTH * Symmetric("A", "B"), L * skew],
    )
    # Van der Heijden and Mooijaart (1995), Sociological Methods and Research 24.
    yield (
        "skew-symmetric RC",
        "Symm(A, B) + Skew(A, B)",
        [
            Symmetric("A", "B"),
            equal("A", "x") * equal("B", "y"),
            -1 * equal("A", "y") * equal("B", "x"),
        ],
    )


def layered_models():
    """Yield models of the satisfaction table, beside the layers' own margins."""
    steps, pattern = {i: i for i in range(1, 5)}, Effect("A", "B")
    yield "UNIDIFF", "Mult(Exp(L), A:B)", [STRENGTH * pattern]
    trend = Effect("L", covariates=[steps], log=True)
    yield "log-linear trend", "Mult(Exp(-1 + l), A:B)", [trend * pattern]
    trend = Effect("L", covariates=["constant", steps])
    yield "linear trend", "Mult(1 + l, A:B)", [trend * pattern]
    halves = Effect("L", groups={1: 0, 2: 0, 3: 1, 4: 1}, log=True)
    yield "equal layers", "Mult(Exp(K), A:B)", [halves * pattern]
    yield "common column scores", "Mult(L:A, B)", [Effect("L", "A") * B]
    # Anderson (1984), Journal of the Royal Statistical Society B 46.
    yield "stereotype", "Mult(B, a + a:l)", [equal("B") * line("A", 4) * trend]


def partial_models():
    """Yield models of the kinds in Wong (2010), Association Models, chapter 3."""
    a, b, c = line("A", 7), line("B", 4), line("L", 3)
    yield "uniform", "a:b + a:l + b:l", [a * b, a * c, b * c]
    yield (
        "uniform, three-way",
        "a:b + a:l + b:l + a:b:l",
        [a * b, a * c, b * c, a * b * c],
    )
    yield "RC + RL", "Mult(A, B) + Mult(A, L)", [A * B, A * L]
    yield "RC + RL, common scores", "Mult(A, B + L)", [equal("A") * B, equal("A") * L]
    yield "U + RC", "a:b + Mult(A, B) + A:L", [a * b, A * B, Effect("A", "L")]
    yield (
        "RC(2)",
        "instances(Mult(A, B), 2) + A:L",
        [Product(A, B, rank=2), Effect("A", "L")],
    )


PRESETS = {
    "no three-way term": ("A:B", {"S": 0}),
    "PARAFAC": ("A:B + Mult(L, A, B)", {"S": 1}),
    "RC(1)": ("Mult(A, B)", {"R": 1, "S": 0}),
    "RC(1)-L": ("Mult(L, A, B)", {"shared": ("A", "B")}),
    "RC(2)-L": ("instances(Mult(L, A, B), 2)", {"S": 2, "shared": ("A", "B")}),
    "UNIDIFF preset": ("Mult(Exp(L), A:B)", {"model": "unidiff", "layer": "L"}),
}


def models():
    """Yield each model's table, name, formula and estimator."""
    for table, found in [
        ("mobility", square_models()),
        ("satisfaction", layered_models()),
    ]:
        for name, formula, terms in found:
            model = LogMultiplicativeModel([*LAYERS, *terms])
            yield table, name, f"L*A + L*B + {formula}", model
    for name, formula, terms in partial_models():
        yield "polviews", name, f"A + B + L + {formula}", LogMultiplicativeModel(terms)
    both = Effect("K", log=True) * Effect("M", log=True) * Effect("A", "B")
    terms = [Effect("K", "M", "A"), Effect("K", "M", "B"), both]
    model = LogMultiplicativeModel(terms, variables=["A", "B", ("K", "M")])
    yield (
        "satisfaction",
        "two layer variables",
        "L*A + L*B + Mult(Exp(K + M), A:B)",
        model,
    )
    for table, name in product(["education", "mobility", "satisfaction"], PRESETS):
        formula, options = PRESETS[name]
        model = LogTrilinearAssociation(**options, variables=["L", "A", "B"])
        yield table, name, f"L*A + L*B + {formula}", model


if __name__ == "__main__":
    jobs = [
        {
            "key": f"{table}: {name}",
            "formula": formula,
            "cells": cells(table).to_dict("list"),
        }
        for table, name, formula, _ in models()
    ]
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(jobs, file)
        file.flush()
        subprocess.run(
            ["Rscript", HERE / "gnm.R", file.name, HERE / "gnm.json"], check=True
        )
