"""The supervised encoder of any number of categorical columns."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    validate_data,
)
from tqdm.auto import tqdm

from skthreeway._common import (
    PICKLE_FORMAT,
    Array,
    check_choice,
    check_integer,
    check_pickle_format,
    check_verbose,
    is_word,
    make_generator,
    warn,
)
from skthreeway._limits import check_cost
from skthreeway._portable import Record, decode, encode
from skthreeway.base.interface import check_input_features
from skthreeway.supervised._encoding import (
    EncoderFit,
    Features,
    Training,
    cross_fitted,
    read_splits,
)
from skthreeway.supervised._interactions import (
    interaction_frame,
    interaction_sizes,
    norms,
    product_coordinates,
)
from skthreeway.supervised._observations import DistinctRows
from skthreeway.supervised._solver import Options, learn
from skthreeway.supervised._target import (
    TARGET_TYPES,
    Target,
    as_vector,
    read_target,
    read_weights,
)
from skthreeway.table.interface import Vocabulary, label_columns


class InteractionEncoder(TransformerMixin, BaseEstimator):
    """Encodes categorical columns by their effects on a target, and their interactions.

    It fits one model of the target: an effect for each category, plus low-rank products
    of each two columns' scores. The rank and all shrinkage are learned. The output is
    each column's own effect, and then the whole model's prediction. Use it where you
    would use scikit-learn's ``TargetEncoder``, which sees one column at a time.

    ``fit_transform`` is cross-fitted, so it differs from ``fit`` and then
    ``transform``. Only ``fit_transform`` gives features on which a later model can be
    trained.

    A missing label is a category of its own. An unseen one is averaged over, with the
    training shares: its own effect is 0, and the other columns keep theirs.

    Parameters
    ----------
    S : int or "auto", default="auto"
        The highest rank of the products. With 0 the columns only add up.
    target_type : {"auto", "binary", "multiclass", "continuous"}, default="auto"
        ``"auto"`` decides as ``TargetEncoder`` does, so whole numbers are classes.
    cv : int, splitter or iterable of (train, test), default=5
        The folds of ``fit_transform``. A number gives shuffled folds, stratified for
        classes. Each row must be held out once. For groups, pass the list of splits.
    max_iter : int, default=200
        The most sweeps over the rows.
    verbose : int, default=0
        Above 0, shows progress bars.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts and the folds.

    Attributes
    ----------
    interactions_ : DataFrame
        A row for each pair of columns, the largest first: ``first``, ``second`` and
        ``size``. That is the standard deviation, over the training rows, of what the
        pair adds to the prediction beyond the two columns' own effects. It is no test.
    effects_ : dict of str to DataFrame
        Each column's own effects, by category.
    coordinates_ : dict of str to DataFrame
        Each column's scores in the products: categories by dimensions. Two categories
        lie close if they interact alike with the other columns.
    rank_ : int
        The number of those dimensions.
    categories_ : list of ndarray
        Each column's categories. A missing label is ``"(missing)"``.
    target_type_ : str
        The kind of target.
    classes_ : ndarray or None
        The classes, sorted; None for a continuous target.
    n_iter_ : int
        The sweeps of the fit.
    converged_ : bool
        Whether it settled. If not, there was a warning.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if all are strings.

    See Also
    --------
    LogTrilinearClassifier : The same model, as a classifier.

    Notes
    -----
    A continuous target's features are in its own units. A binary target's are log odds
    of the second class. With more classes each feature comes once for each class, and
    the predictions are log probabilities.

    The folds share the priors of the fit to all rows, and none of its scores. One
    feature is not cross-fitted: the own effect of a category with more than about 300
    rows, which one row hardly moves. Its noise from fold to fold would mislead a tree.

    The pickle holds the labels, their shares and their scores, and no training row.

    Examples
    --------
    >>> from skthreeway import InteractionEncoder
    >>> from skthreeway.datasets import load_flights
    >>> flights = load_flights(as_rows=True).sample(5000, random_state=0)
    >>> X, y = flights[["carrier", "dest", "month"]], flights["origin"] == "JFK"
    >>> encoder = InteractionEncoder().set_output(transform="pandas")
    >>> list(encoder.fit_transform(X, y))
    ['carrier_effect', 'dest_effect', 'month_effect', 'prediction']
    >>> encoder.interactions_.loc[0, ["first", "second"]].tolist()
    ['carrier', 'dest']
    """

    _held_fit: EncoderFit

    def __init__(
        self,
        *,
        S: Any = "auto",
        target_type: str = "auto",
        cv: Any = 5,
        max_iter: int = 200,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.S = S
        self.target_type = target_type
        self.cv = cv
        self.max_iter = max_iter
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "InteractionEncoder":
        """Fit the model of the target.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Rows of labels. Every column is taken as categorical.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            How many observations each row stands for. Larger weights mean less
            shrinkage, so scale other weights to a mean of 1.

        Returns
        -------
        self
            The fitted encoder.
        """
        self._fit_rows(X, y, sample_weight, with_folds=False)
        return self

    def fit_transform(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """Fit, and give each row features from a model that did not see its target.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Rows of labels.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            As in ``fit``. A row is held out with its whole weight.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The columns of ``transform``.
        """
        features = self._fit_rows(X, y, sample_weight, with_folds=True)
        assert features is not None
        return features

    def _options(self) -> Options:
        check_integer("S", self.S, 0, "auto")
        check_choice("target_type", self.target_type, ("auto", *TARGET_TYPES))
        check_integer("max_iter", self.max_iter, 1)
        check_verbose(self.verbose)
        n_products = None if is_word(self.S, "auto") else int(self.S)
        return Options(n_products, max_iter=self.max_iter, verbose=self.verbose)

    def _fit_rows(
        self, X: Any, y: Any, sample_weight: Any, *, with_folds: bool
    ) -> Array | None:
        """Fit, and return the cross-fitted features if they are asked for."""
        options, rng = self._options(), make_generator(self.random_state)
        y, columns = as_vector(y, type(self).__name__), label_columns(X)
        check_consistent_length(columns[0], y)
        weights = read_weights(sample_weight, len(y))
        target = read_target(y, self.target_type, weights)
        _check_cost(target, len(columns))
        # The folds have their own stream, so the model is the same with and without.
        of_model, of_folds = map(np.random.default_rng, rng.integers(2**63, size=2))
        splits = read_splits(self.cv, target, weights, of_folds) if with_folds else None
        # A copy takes the names, so that an error leaves an earlier fit whole.
        names = type(self)()
        validate_data(names, X, skip_check_array=True)

        vocabulary, codes = Vocabulary.of(names._input_names(), columns, weights)
        rows = DistinctRows(codes, vocabulary.sizes)
        observations = target.observations(rows, weights)
        learned = learn(observations, options, of_model)
        if not learned.converged:
            warn(
                f"The fit did not settle in {learned.n_iter} sweeps. Raise max_iter.",
                ConvergenceWarning,
            )
        features = Features.of(learned.model, target, weights)
        fit = EncoderFit(
            vocabulary,
            features,
            target.kind,
            target.classes,
            target.spread * interaction_sizes(learned.model, observations),
            learned.n_iter,
            learned.converged,
        )
        del observations
        found = None
        if splits is not None:
            training = Training(codes, rows, target, weights)
            folds = tqdm(splits, "Folds", unit=" folds", disable=not self.verbose)
            found = cross_fitted(training, features, learned, folds, of_folds)
        validate_data(self, X, skip_check_array=True)
        self._held_fit = fit
        return found

    def transform(self, X: Any) -> Array:
        """Give new rows each column's own effect, and the model's prediction.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Rows of labels.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            ``n_features + 1`` columns; for three or more classes, that times their
            number.
        """
        fit, columns = self._fit, label_columns(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        features = fit.features.of_rows(fit.vocabulary.encode(columns))
        return features.reshape(len(features), -1)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of ``transform``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input's column names, if the training data had none.

        Returns
        -------
        ndarray of str
            ``<column>_effect`` and ``prediction``; for a single column the last is
            ``<column>_prediction``. With three or more classes each name ends in
            ``_<class>``.
        """
        fit, columns = self._fit, self._input_names()
        if input_features is not None:
            columns = list(input_features)
            check_input_features(self, columns)
        names = [f"{column}_effect" for column in columns]
        # One encoder for each column, as in skrub, must not repeat a name.
        names.append(f"{columns[0]}_prediction" if len(columns) == 1 else "prediction")
        if fit.target_type == "multiclass":
            names = [f"{name}_{label}" for name in names for label in self.classes_]
        return np.array(names, dtype=object)

    def _input_names(self) -> list[str]:
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        return [f"x{position}" for position in range(self.n_features_in_)]

    @property
    def _fit(self) -> EncoderFit:
        check_is_fitted(self)
        return self._held_fit

    @property
    def interactions_(self) -> pd.DataFrame:
        """The size of each pair's interaction, the largest first."""
        return interaction_frame(self._fit.interactions, self._input_names())

    @property
    def effects_(self) -> dict[str, pd.DataFrame]:
        """Each column's own effects, by category."""
        fit = self._fit
        outputs = fit.classes if fit.target_type == "multiclass" else ["effect"]
        return {
            axis.name: axis.frame(fit.features.effects(column), outputs)
            for column, axis in enumerate(fit.vocabulary.axes)
        }

    @property
    def coordinates_(self) -> dict[str, pd.DataFrame]:
        """Each column's scores in the products: categories by dimensions."""
        features, axes = self._fit.features, self._fit.vocabulary.axes
        model, shares = features.model, features.class_shares
        sizes = np.abs(model.loadings[0])
        if shares is not None:
            sizes = norms(model.loadings - shares @ model.loadings, shares)
        scores = [model.centred_scores(column) for column in range(len(axes))]
        return {
            axis.name: axis.frame(
                product_coordinates(scores, model.shares, sizes, column)
            )
            for column, axis in enumerate(axes)
        }

    @property
    def rank_(self) -> int:
        """The number of dimensions of the products."""
        return self._fit.features.model.rank

    @property
    def categories_(self) -> list[Array]:
        """Each column's categories."""
        return [axis.index.to_numpy() for axis in self._fit.vocabulary.axes]

    @property
    def target_type_(self) -> str:
        """The kind of target."""
        return self._fit.target_type

    @property
    def classes_(self) -> Any:
        """The classes, sorted; None for a continuous target."""
        return self._fit.classes

    @property
    def n_iter_(self) -> int:
        """The number of sweeps of the fit."""
        return self._fit.n_iter

    @property
    def converged_(self) -> bool:
        """Whether the fit settled."""
        return self._fit.converged

    def __sklearn_is_fitted__(self) -> bool:
        return "_held_fit" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> Record:
        attributes = dict(super().__getstate__())
        fit = attributes.pop("_held_fit", None)
        record = {
            "_format": PICKLE_FORMAT,
            "fit": None if fit is None else fit.to_record(),
            "attributes": attributes,
        }
        return dict(encode(record))

    def __setstate__(self, state: Record) -> None:
        check_pickle_format(state["_format"])
        record = decode(state)
        # A parameter that is newer than the pickle has its default.
        super().__setstate__(type(self)().get_params() | record["attributes"])
        if record["fit"] is not None:
            self._held_fit = EncoderFit.from_record(record["fit"])


def _check_cost(target: Target, n_columns: int) -> None:
    """Refuse so many classes that the fit would run out of memory, or take hours."""
    if target.kind != "multiclass":
        return
    assert target.classes is not None
    n_numbers = len(target.values) * len(target.classes)
    check_cost(
        f"Encoding {len(target.values):,} rows for {len(target.classes):,} classes",
        'If y is an amount, set target_type="continuous"; otherwise pool rare classes',
        memory=n_numbers * (40 + 8 * (n_columns + 1)),
        seconds=n_numbers * (2e-5 + 5e-8 * len(target.classes)),
    )
