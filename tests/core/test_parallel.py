import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import rrnet
from rrnet.core.errors import warn
from rrnet.core.parallel import collect_warnings, run_all


@pytest.mark.parametrize("jobs", [1, 2])
def test_order_errors_and_warnings(jobs):
    def work(number):
        if number == 1:
            raise rrnet.RrnetError("bad one")
        if number == 2:
            warn("odd two")
        return 12 // (3 - number)

    with pytest.warns(rrnet.RrnetWarning, match="odd two"):
        outcomes = list(run_all(work, range(5), jobs=jobs))
    assert [outcome[:2] for outcome in outcomes] == [(0, 4), (1, None), (2, 12), (3, None), (4, -12)]
    assert outcomes[1].error == "bad one" and "ZeroDivisionError" in outcomes[3].error


def test_a_worker_that_dies_costs_only_its_item():
    outcomes = list(run_all(lambda number: os._exit(1) if number == 1 else number, range(3), jobs=2))
    assert [outcome.value for outcome in outcomes] == [0, None, 2]
    assert "killed" in outcomes[1].error


def test_threads_keep_their_own_warnings():
    together = threading.Barrier(2)

    def work(name):
        with collect_warnings() as caught:
            together.wait()
            warn(name)
            together.wait()
        return caught

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "ab")) == [["a"], ["b"]]
