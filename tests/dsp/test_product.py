import numpy as np
import pytest

from dsp import product


@pytest.mark.parametrize("products", [product._by_fives, product._by_numpy])
def test_products_are_those_of_a_whole_table_and_of_a_sliding_one(products):
    rng = np.random.default_rng(0)
    rows, table = np.zeros((10, product.padded(21)), np.float32), rng.normal(size=(7, 21))
    rows[:, :21] = rng.normal(size=(10, 21))
    out = np.empty((10, 7), np.float32)

    products(rows, product.flat(table), 21, out)
    assert out == pytest.approx(rows[:, :21] @ table.T, abs=1e-4)

    products(rows, product.flat(table), 1, out)
    slid = [np.correlate(table.ravel(), row[:21])[:7] for row in rows]
    assert out == pytest.approx(np.array(slid), abs=1e-4)
