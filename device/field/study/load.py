"""Which study a command means."""

from pathlib import Path

from device.field.analyze import Method
from device.field.study import plan
from device.field.study.findings import Study
from device.field.study.lag import Search
from device.field.study.listed import is_list, read_list
from device.field.study.stored import read_stored
from device.store.archive import Archive
from device.store.place import SERVICE_STORE, find_store


def is_study(name: str, method: Method) -> bool:
    if Path(name).is_file() or not (method.data_dir or Archive(SERVICE_STORE).exists()):
        return is_list(Path(name))
    with find_store(method.data_dir, None).open() as db:
        return name in plan.names(db)


def load_study(name: str, method: Method, search: Search) -> Study:
    if Path(name).is_file():
        return read_list(Path(name), method, search)
    missing = f"there is no file {name}, and no store to look in"
    return read_stored(find_store(method.data_dir, None, missing), name, method, search)
