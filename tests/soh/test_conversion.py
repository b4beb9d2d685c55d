import numpy as np
import polars as pl
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVR, NuSVR

from cellsonde import InputError, from_sklearn, predict
from cellsonde.profile import load_model

DRAW = np.random.default_rng(0)
Z = DRAW.uniform(-1, 1, (120, 3))
X = pl.DataFrame(
    Z * [0.01, 10, 0.002] + [0.03, 25, -0.003], ["r_ohm", "temp_C", "im_10"], orient="row"
)
Y = 88 - 9 * np.sin(Z[:, 0]) + 2 * Z[:, 1] * Z[:, 2] + DRAW.normal(0, 0.2, 120)


@pytest.mark.parametrize(
    "estimator",
    [
        SVR(),
        SVR(kernel="linear"),
        make_pipeline(StandardScaler(), SVR(C=100)),
        make_pipeline(MinMaxScaler(), "passthrough", NuSVR(C=10, gamma="auto")),
        make_pipeline(RobustScaler(), StandardScaler(with_mean=False), SVR(kernel="linear")),
        TransformedTargetRegressor(
            make_pipeline(StandardScaler(), SVR()), transformer=StandardScaler()
        ),
        GridSearchCV(make_pipeline(StandardScaler(), SVR()), {"svr__C": [1, 30]}),
    ],
)
def test_the_file_predicts_as_the_estimator_does(estimator, tmp_path):
    result = from_sklearn(estimator.fit(X, Y), X, tmp_path / "m")
    between = X[:60] * 0.5 + X[60:] * 0.5
    rows = predict(tmp_path / "m", between).predictions
    assert [row.value for row in rows] == pytest.approx(estimator.predict(between), abs=0.05)
    assert (result.parity_max < 0.05, rows[0].in_domain, rows[0].low) == (True, True, None)
    assert load_model(tmp_path / "m").features[2].quantity == "z_im_ohm"


def test_cells_give_it_an_interval(tmp_path):
    fitted = make_pipeline(StandardScaler(), SVR(C=100)).fit(X, Y)
    assert (
        0.3
        < from_sklearn(fitted, X, tmp_path / "m", y=Y, groups=np.arange(120) // 6).half_width
        < 0.9
    )


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (Ridge(), "Ridge cannot"),
        (SVR(kernel="poly"), "kernel 'poly' cannot"),
        (make_pipeline(PCA(), SVR()), "PCA cannot"),
        (make_pipeline(MinMaxScaler(clip=True), SVR()), "MinMaxScaler with clip cannot"),
        (
            TransformedTargetRegressor(SVR(), func=np.log, inverse_func=np.exp),
            "FunctionTransformer",
        ),
    ],
)
def test_what_cannot_be_converted_is_named(estimator, name, tmp_path):
    with pytest.raises(InputError, match=name):
        from_sklearn(estimator.fit(X, Y), X, tmp_path / "m")


def test_an_unfitted_or_imprecise_one_is_refused_and_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="not fitted"):
        from_sklearn(SVR(), X, tmp_path / "m")
    with pytest.raises(InputError, match="over the tolerance"):
        from_sklearn(SVR().fit(X, Y), X, tmp_path / "m", tolerance=1e-9)
    assert not list(tmp_path.iterdir())


def test_rows_or_targets_that_were_not_fitted_are_refused(tmp_path):
    rows = X.to_numpy()
    fitted = make_pipeline(StandardScaler(), SVR()).fit(rows, Y)
    for wrong in (rows[:, ::-1], fitted[0].transform(rows)):
        with pytest.raises(InputError, match="lie outside x"):
            from_sklearn(fitted, wrong, tmp_path / "m", features=np.array(X.columns))
    with pytest.raises(InputError, match="another unit"):
        from_sklearn(fitted, rows, tmp_path / "m", y=Y / 100, groups=range(120))
