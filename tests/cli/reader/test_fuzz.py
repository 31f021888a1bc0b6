import pytest

from scripts.fuzz_reader import run_case


@pytest.mark.filterwarnings("ignore")
def test_any_bytes_give_a_result_or_exit_status_2(tmp_path):
    assert {run_case(seed, tmp_path) for seed in range(150)} == {0, 2}
