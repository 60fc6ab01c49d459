"""Which study a command means."""

from pathlib import Path

from device.field.analyze import Method
from device.field.study.findings import Study
from device.field.study.lag import Search
from device.field.study.listed import is_list, read_list


def is_study(name: str, method: Method) -> bool:
    return is_list(Path(name))


def load_study(name: str, method: Method, search: Search) -> Study:
    return read_list(Path(name), method, search)
