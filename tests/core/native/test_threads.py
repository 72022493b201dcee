import pytest
from numpy.testing import assert_array_equal

import vkde_core
from tests.core.plain import banana
from vkde_core.native import threads


def test_results_come_in_order_and_tasks_may_nest():
    found = threads.map_tasks(lambda n: sum(threads.map_tasks(abs, range(n))), range(40))
    assert found == [n * (n - 1) // 2 for n in range(40)]


@pytest.mark.parametrize("failing", [0, 1, 30])
def test_an_error_in_any_task_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        threads.map_tasks(lambda n: 1 / (n - failing), range(40))


@pytest.mark.parametrize("rows", [900, 150_000])
def test_a_fit_does_not_depend_on_the_number_of_threads(rows):
    points = banana(rows)
    together = vkde_core.fit(points, max_components=1000).logpdf(points[:5000])
    threads.set_limit(1)
    try:
        alone = vkde_core.fit(points, max_components=1000).logpdf(points[:5000])
    finally:
        threads.set_limit(None)
    assert_array_equal(together, alone)
