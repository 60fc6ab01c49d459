"""A file comes in long blocks, but no row is held back for their sake."""

import gzip
import os
import threading

import numpy as np
import pytest

from device.errors import BadInput
from device.files import ReadOptions, open_recording
from tests.device.files.support import light, lines, read, save

RED, IR = light(150)
TEXT = "red,ir\n" + lines("{},{}", RED, IR)


def test_a_file_comes_in_long_blocks(tmp_path):
    found = read(save(tmp_path / "a.csv", TEXT), fs=100)
    assert [len(block.ir) for block in found.blocks] == [len(IR)]
    assert np.array_equal(found.ir, IR)


def test_the_rows_before_damage_are_given_before_the_error(tmp_path):
    path = save(
        tmp_path / "a.csv.gz", gzip.compress((TEXT + lines("{},{}", RED, IR)).encode())[:-500]
    )
    count = 0
    with pytest.raises(BadInput, match="cut short"):
        for block in open_recording(path, ReadOptions(100)).blocks():
            count += len(block.ir)
    assert count > 0.9 * 2 * len(IR)


def test_a_pipe_is_read_before_it_ends(tmp_path):
    def write():
        with path.open("w") as pipe:
            print("red,ir", lines("{},{}", RED[:1500], IR[:1500]), sep="\n", end="", file=pipe)
            pipe.flush()
            in_time.append(heard.wait(30))

    os.mkfifo(path := tmp_path / "pipe")
    heard, in_time, writer = threading.Event(), [], threading.Thread(target=write)
    writer.start()
    assert len(next(open_recording(path, ReadOptions(100)).blocks()).ir)
    heard.set()
    writer.join()
    assert in_time == [True]
