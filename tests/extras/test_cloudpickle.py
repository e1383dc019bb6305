"""The pickler of joblib and Dask, which stores a function's code."""

import pickle
from types import SimpleNamespace

import pytest
from reference import error, matrix, noise, skew, small_operator

cloudpickle = pytest.importorskip("cloudpickle")


def test_a_lambda_that_holds_the_operators_owner():
    owner = SimpleNamespace(scale=0.5)
    owner.op = small_operator(lambda x, xi: owner.scale * skew(x, xi))
    loaded = pickle.loads(cloudpickle.dumps(owner))
    assert error(loaded.op @ noise(24), matrix(lambda x, xi: skew(x, xi) / 2) @ noise(24)) < 1e-9
    with pytest.raises(TypeError, match="because its phase"):
        pickle.dumps(owner)
