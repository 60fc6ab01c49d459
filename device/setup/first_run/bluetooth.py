"""Choosing one's own oximeter among those in range."""

import contextlib

from device.setup.first_run.questions import Asker
from device.sources.bluetooth import connect, make_link
from device.sources.rig import Mock
from drivers.oximeters.link import oximeters_in_range


def choose_oximeter(address: str | None, given: bool, ask: Asker, mock: Mock | None) -> str:
    """The address of one that answers. Only the user replaces an `address` that was remembered."""
    print("Looking for Bluetooth oximeters; wear yours, and close its app ...", flush=True)
    with contextlib.closing(make_link(address, mock)) as link:
        if not (given or ask.take_defaults):
            found = oximeters_in_range(link.radio)
            for number, advert in enumerate(found, 1):
                print(f"  {number}  {advert.label}  {advert.address}")
            numbers = {str(number): advert.address for number, advert in enumerate(found, 1)}
            usual = [number for number in numbers if address in (None, numbers[number])]
            default = usual[0] if len(usual) == 1 else ""
            question = "Which is yours? A neighbour's may be listed too."
            while (answer := ask.text(question, "--address", default)) not in numbers:
                print(f"Please answer with a number from 1 to {len(found)}.")
            link.address = numbers[answer]
        connect(link)
        print(f"Found the sensor: {link.name} ({link.address}).")
        return str(link.address)
