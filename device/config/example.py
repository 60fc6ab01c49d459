"""The example configuration, written from the settings themselves so that it cannot go stale."""

import json
import textwrap

import msgspec

from device.config import help_text, keys, meta

_INTRODUCTION = """\
# Configuration of oxipi: oxipi run --config FILE
#
# Each setting stands at its default, or is commented out where it has none. Any may be left out.
# A variable such as OXIPI_ALARMS_SPO2_LOW overrides this file, and an option overrides both.
# Pins have their BCM numbers. A comment such as "MCP:" names the sensors that use its key.
"""
_WIDTH = 90


def example() -> str:
    lines, current = [_INTRODUCTION], ""
    for name, key in keys().items():
        table = name.rpartition(".")[0]
        if table != current:
            lines += ["", f"[{table}]"]
            current = table
        lines += [
            f"# {line}" for line in textwrap.wrap(help_text(key), _WIDTH, break_on_hyphens=False)
        ]
        # These JSON values are TOML values too.
        if key.default in (None, msgspec.NODEFAULT):
            lines.append(f"# {key.name} = {json.dumps((meta(key).examples or [''])[0])}")
        else:
            lines.append(f"{key.name} = {json.dumps(key.default)}")
    return "\n".join(lines) + "\n"
