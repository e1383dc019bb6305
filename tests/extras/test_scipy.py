"""What SciPy's LinearOperator has learnt since Debian's release of it."""

import pytest
from reference import error, matrix, noise, skew, small_operator

pytest.importorskip("scipy", minversion="1.18")
aslinearoperator = pytest.importorskip("scipy.sparse.linalg").aslinearoperator


@pytest.mark.parametrize("wrap", [aslinearoperator, lambda op: op.as_scipy()])
def test_batches_of_vectors_and_of_matrices(wrap):
    op, a = wrap(small_operator()), matrix(skew)
    x, y = noise(2, 3, 24), noise(2, 15, 3)
    for found, wanted in [(op.matvec(x), x @ a.T), (op.H.rmatvec(x), x @ a.T),
                          (op @ x.mT, a @ x.mT), (op.T @ y, a.T @ y), (y.mT @ op, y.mT @ a)]:
        assert found.shape == wanted.shape and error(found, wanted) < 1e-9
