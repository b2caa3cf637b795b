"""Any text gives terms or a clear error, and a formula and its terms give one fit."""

import random
from itertools import product

import numpy as np
import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel
from skthreeway.association._terms_fit import stated_model
from skthreeway.base.interface import table_for
from skthreeway.terms import Term
from skthreeway.terms.interface import read_formula, words_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VARIABLES = ["a", "b", "c.d"]
CELLS = pd.DataFrame(product([1, 2, 4], [1, 2, 4], [0, 1]), columns=VARIABLES)
CELLS["g"] = "d" + (CELLS["a"] - CELLS["b"]).abs().astype(str)
CELLS["my x"] = np.sqrt(CELLS["a"] + 2 * CELLS["b"])
CELLS["w"] = np.random.default_rng(0).uniform(1, 3, len(CELLS))
CELLS["y"] = np.random.default_rng(1).integers(20, 90, len(CELLS))
FULL = "y ~ a + b + c.d + g + `my x` + offset(log(w))"
TABLE = table_for(LogMultiplicativeModel(FULL), CELLS)
PARAMS = LogMultiplicativeModel(FULL).get_params()

ATOMS = [*VARIABLES, *VARIABLES, "g", "`my x`", "Score(a)", "Score(c.d)"]
ATOMS += ["Diag(a, b)", "Symm(a, b)", "Diag(b, a, binary = TRUE)"]
PIECES = [*ATOMS, *"~+-*/:^(),=`.%#'\"\\[]{}|$ \n\0é²٣", "**", "%in%", "0", "1", "2"]
PIECES += ["1e999", "9" * 400, "2.5", "1L", "y", "w", "inst = ", "log(", "offset("]
PIECES += ["Mult(", "Exp(", "MultHomog(", "instances(", "Const(", "factor(", "Dref("]


def random_sum(rng, depth, atoms=ATOMS):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(atoms)
    left, right = (random_sum(rng, depth - 1, atoms) for _ in range(2))
    if rng.random() < 0.15:
        return f"({left} + {right})^2"
    operator = rng.choice([" + ", " + ", " + ", ":", "*", "/", " %in% ", " - "])
    return (
        f"({left}{operator}{right})" if rng.random() < 0.5 else left + operator + right
    )


def random_nonlinear(rng, depth):
    if depth == 0:
        return random_sum(rng, 1, [*ATOMS, "1", "Const(2)", "offset(`my x`)"])
    first, second = (random_nonlinear(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            f"Mult({first}, {second})",
            f"Mult(Exp({first}), 1 + {second})",
            f"MultHomog({first}, {second})",
            f"instances(Mult({first}, {second}), 2)",
        ]
    )


def random_text(rng):
    """Return a formula, a damaged one, or pieces of formulas in any order."""
    if rng.random() < 0.2:
        return "y ~" + "".join(rng.choices(PIECES, k=rng.randrange(12)))
    text = f"y ~ {random_sum(rng, 3)} + {random_nonlinear(rng, rng.randrange(3))}"
    for _ in range(rng.choice([0, 0, 1, 3])):
        place = rng.randrange(len(text) + 1)
        piece = rng.choice(["", rng.choice(PIECES)])
        text = text[:place] + piece + text[place + rng.randrange(3) :]
    return text


def outcome(text):
    """Return "terms" or "error"; raise if the text gives anything else."""
    try:
        model, _ = stated_model(PARAMS | {"terms": text}, TABLE)
    except ValueError as error:
        if str(error).split("\n")[-1].strip() != "^":
            raise
        return "error"
    assert all(isinstance(term, Term) for term in model.terms)
    return "terms"


def test_any_text_gives_terms_or_a_clear_error():
    outcomes = [outcome(random_text(random.Random(seed))) for seed in range(500)]
    assert min(outcomes.count("terms"), outcomes.count("error")) > 50


def design_matrix(text):
    """Give each interaction a column for each of its groups, with pandas alone."""
    low, high = CELLS[["a", "b"]].min(axis=1), CELLS[["a", "b"]].max(axis=1)
    groups = {name: CELLS[name] for name in [*VARIABLES, "g"]}
    groups["Diag(a, b)"], groups["Symm(a, b)"] = low * (low == high), 10 * low + high
    numbers = {"`my x`": CELLS["my x"], "Diag(b, a, binary = TRUE)": low == high}
    numbers |= {"Score(a)": CELLS["a"], "Score(c.d)": CELLS["c.d"]}
    blocks = [np.ones((len(CELLS), 1))]
    for atoms in read_formula(text).right.interactions:
        group, number = pd.Series("", CELLS.index), np.ones(len(CELLS))
        for atom in atoms:
            if atom.words in groups:
                group = group + "|" + groups[atom.words].astype(str)
            else:
                number = number * numbers[atom.words].to_numpy()
        blocks.append(pd.get_dummies(group).to_numpy() * number[:, None])
    return np.hstack(blocks)


@pytest.mark.parametrize("seed", range(25))
def test_a_linear_formula_solves_the_likelihood_equations_of_its_design(seed):
    rng = random.Random(seed)
    text = f"y ~ {rng.choice(ATOMS)} + {random_sum(rng, 2).replace(' - ', ' + ')}"
    fit = LogMultiplicativeModel(text, variables=VARIABLES).fit(CELLS)
    design = design_matrix(text)
    expected = fit.expected_.to_numpy()
    assert fit.df_resid_ == len(CELLS) - np.linalg.matrix_rank(design)
    np.testing.assert_allclose(design.T @ expected, design.T @ CELLS["y"], rtol=1e-6)
    solution = np.linalg.lstsq(design, np.log(expected), rcond=1e-10)[0]
    np.testing.assert_allclose(design @ solution, np.log(expected), atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_formula_and_its_terms_give_the_same_fit(seed):
    rng = random.Random(seed)
    first, second = rng.sample(
        ["a", "Exp(c.d)", "b + g", "1 + `my x`", "Score(a):b"], 2
    )
    linear = " + ".join(rng.sample(ATOMS, 3))
    text = f"y ~ {linear} + Mult({first}, {second}) + offset(log(w))"
    options = {"variables": VARIABLES, "n_init": 1, "max_iter": 30}
    fit = LogMultiplicativeModel(text, **options).fit(CELLS)
    again = LogMultiplicativeModel(fit.terms_, count="y", exposure="w", **options)
    pd.testing.assert_series_equal(again.fit(CELLS).expected_, fit.expected_)
    assert again.df_resid_ == fit.df_resid_


# What terms() gives in R 4.5: its labels, and whether there is an intercept.
@pytest.mark.parametrize(
    ("text", "labels", "intercept"),
    [
        ("a*b - a", "b a:b", True),
        ("a + b %in% c:d", "a b:c:d", True),
        ("a*b %in% c", "a b:c a:b:c", True),
        ("(a + b) %in% (c + d)", "a:c:d b:c:d", True),
        ("(a + b)/c", "a b a:b:c", True),
        ("a/b/c", "a a:b a:b:c", True),
        ("a/(b + c)", "a a:b a:c", True),
        ("a:b^2", "a:b", True),
        ("(a + b)**2:c", "a:c b:c a:b:c", True),
        ("-a + b", "b", True),
        ("a + -b", "a", True),
        ("a - (b - 1)", "a", True),
        ("a + (b - a)", "a b", True),
        ("(1 + a):b", "a:b", True),
        ("(a - 1):b", "a:b", False),
        ("(0 + a)*b", "a b a:b", False),
        ("(a + b - 1)^2", "a b a:b", False),
        ("a - 1 + 1", "a", True),
        ("b:a + a:b", "b:a", True),
    ],
)
def test_operators_mean_what_they_mean_in_r(text, labels, intercept):
    right = read_formula(f"~ {text}").right
    assert [words_of(x) for x in sorted(right.interactions, key=len)] == labels.split()
    assert right.intercept == intercept


MANY = [f"v{number}" for number in range(60)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 5000 + "a" + ")" * 5000, "nested"),
        ("-" * 5000 + "a", "nested"),
        ("a" + "^2" * 5000, "nested"),
        ("Mult(a, " * 2000 + "b" + ")" * 2000, "nested"),
        (f"({' + '.join(MANY)})^30", "too many terms"),
        ("*".join(MANY), "too many terms"),
        (" + ".join([f"({'*'.join(MANY[:10])})^2"] * 500), "too many terms"),
        ("a + " * 10**6, "50,000 characters"),
        (f"Mult({', '.join(['a + b'] * 50)})", "over 200 products"),
        ("instances(Mult(a, b), 1e9)", "from 1 to 100"),
    ],
    ids=range(10),
)
def test_huge_formulas_are_refused(text, message):
    with pytest.raises(ValueError, match=message) as caught:
        stated_model(PARAMS | {"terms": f"~ {text}"}, TABLE)
    assert len(str(caught.value)) < 500


def test_a_high_power_of_a_short_sum_is_its_product():
    assert len(read_formula("~ (a + b + c)^1000000000").right.interactions) == 7
