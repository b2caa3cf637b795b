"""The parts of the docstrings that the two estimators share."""

PARTS = {
    "solver_parameters": """
n_init : int or "auto", default="auto"
    The number of starts: 10, and up to 30 while only one has the best value.
    Expensive starts end sooner, once three have reached it. A log-linear model
    needs one. A fit with learned ranks gets one, and so may a very large one.
max_iter : int, default=500
    The most steps of a start; in a matrix-free fit, rounds of ten steps.
tol : float, default=1e-8
    Stop when no parameter's score statistic is above ``tol * sqrt(N)``. With
    ``alpha="auto"``, stop when a round gains less than a multiple of ``tol``.
backend : {"numpy", "pytorch", "jax"}, default="numpy"
    The tensorly backend of the matrix-free solver. Newton's solver uses it to
    decompose its first start, and steps on numpy and scipy.
device : str, default=None
    Where ``backend="pytorch"`` makes the matrix-free solver's sums, such as
    ``"cuda"``. None is the CPU.
n_jobs : int, default=None
    The threads of the matrix-free solver on numpy; -1 is all cores. None takes
    as many as BLAS has. The result does not depend on it.
distributed : bool, default=False
    Whether the matrix-free solver shares the table out among the workers of the
    current ``dask.distributed.Client``, which then take the place of ``n_jobs``.
    Newton's solver, and any table of under 200,000 cells, stay in this process.
verbose : int, default=0
    Above 0, shows how the starts fare, or a progress bar.
random_state : int, Generator, RandomState or None, default=0
    Seeds the starts.
""",
    "statistics": """
deviance_, pearson_chi2_, pvalue_, loglik_, dissimilarity_ : float
    G², Pearson's statistic, the p-value of G², the log-likelihood and the
    share of observations in the wrong cell.
df_resid_, n_parameters_ : int
    From the rank of the Jacobian over the cells in the model.
aic_, bic_ : float
    G² - 2 df, and G² - df ln N.
expected_ : Series
    Each cell's fitted count.
""",
}
