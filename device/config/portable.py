"""The `[portable]` table."""

import re
from typing import Annotated

from msgspec import Meta

from device.config.section import Section


class PortableSettings(Section, frozen=True):
    """A device that is carried. `oxipi setup` fills this in."""

    battery: Annotated[
        str | None,
        Meta(
            description="The battery's name in /sys/class/power_supply. When it is nearly empty, "
            "the computer shuts down.",
            examples=["battery"],
        ),
    ] = None
    wifi_name: Annotated[
        str,
        Meta(description="The name of the device's own Wi-Fi."),
    ] = "oxipi"
    wifi_password: Annotated[
        str | None,
        Meta(
            description="With this set, that Wi-Fi is offered when no known network is near. "
            "After changing it or the name, run oxipi setup.",
            examples=["k7mq2xw9bd4f"],
        ),
    ] = None

    def __post_init__(self) -> None:
        # Any longer, and the QR code is too fine for the display.
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,20}", self.wifi_name):
            raise ValueError("wifi_name needs 1 to 20 ASCII letters, digits, - and _")
        if self.wifi_password is not None and not re.fullmatch("[!-~]{8,12}", self.wifi_password):
            raise ValueError("wifi_password needs 8 to 12 ASCII characters and no spaces")
