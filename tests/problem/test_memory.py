import pytest
from scipy import sparse

from lassocv_fast.problem import Options, memory


def test_a_large_sparse_job_is_refused_only_if_its_method_must_factorise(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    X = sparse.eye_array(100_000)
    memory.check_job_fits(X, Options(method="auto"))
    memory.check_job_fits(X, Options(defaulted=frozenset({"method"})))
    with pytest.raises(MemoryError, match="100,000 × 100,000"):
        memory.check_job_fits(X, Options(method="prefactor"))
