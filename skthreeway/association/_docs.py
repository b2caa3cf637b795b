"""The parts of the docstrings that the two estimators share."""

PARTS = {
    "solver_parameters": """
n_init : int or "auto", default="auto"
    The number of starts: 10, and up to 30 while only one has the best value.
    A log-linear model needs, and gets, one.
max_iter : int, default=500
    The most steps of a start.
tol : float, default=1e-8
    Stop when no parameter's score statistic is above ``tol * sqrt(N)``.
backend : {"numpy", "pytorch", "jax"}, default="numpy"
    The tensorly backend that decomposes the first start. Newton's steps run
    on numpy and scipy.
verbose : int, default=0
    Above 0, prints how the starts fare.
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
