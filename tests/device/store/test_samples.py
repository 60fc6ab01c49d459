import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from device.store.samples import pack, unpack
from drivers.block import Block, Flag, as_axes

ANY_BITS = st.integers(0, 2**64 - 1).map(lambda bits: np.uint64(bits).view(np.float64))
AXIS = st.floats(-40, 40) | st.just(np.nan)
SAMPLE = ANY_BITS | st.floats() | st.integers(-(2**21), 2**21).map(float)


@st.composite
def any_block(draw):
    pairs = np.array(draw(st.lists(st.tuples(SAMPLE, SAMPLE), max_size=6))).reshape(-1, 2)
    axes = draw(st.lists(st.tuples(AXIS, AXIS, AXIS), min_size=len(pairs), max_size=len(pairs)))
    return Block(
        time_s=draw(st.floats(0, 1e9)),
        rate_hz=draw(st.floats(15, 1000)),
        ir=pairs[:, 0],
        red=pairs[:, 1] if draw(st.booleans()) else None,
        lost=draw(st.integers(0, 10**9)),
        flags=Flag(draw(st.integers(0, 63))),
        fault=draw(st.text(max_size=5)),
        axes=as_axes(np.reshape(axes, (-1, 3))) if draw(st.booleans()) else None,
        axes_fault=draw(st.text(max_size=2)),
    )


def bits_of(block):
    return {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in vars(block).items()}


@given(st.lists(any_block(), max_size=4))
def test_any_blocks_come_back_bit_for_bit(blocks):
    assert list(map(bits_of, unpack(pack(blocks)))) == list(map(bits_of, blocks))


def test_a_converters_counts_take_under_two_bytes_each():
    noise = np.random.default_rng(0).normal(0, 20, (2, 300))
    ir, red = np.round(100_000 + 1000 * np.sin(np.arange(300) / 13) + noise)
    assert len(pack([Block(0.0, 100.0, ir, red)])) < 2 * 600
