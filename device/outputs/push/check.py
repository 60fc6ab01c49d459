"""Trying the URLs before an alarm depends on them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from device.config.push import PushSettings
from device.errors import BadInput, RunFailure
from device.outputs.push.messages import Message
from device.outputs.push.sender import Address, Sender


def check_push(settings: PushSettings, message: Message | None = None) -> str:
    """Send to every URL, or without a message only check each one's form. Names the services."""
    if not settings.urls:
        raise BadInput("no push URL is set; give --config with [push] urls, or OXIPI_PUSH_URLS")
    with ThreadPoolExecutor(len(settings.urls)) as pool, closing(Sender()) as sender:
        addresses = [Address(number, url, sender) for number, url in enumerate(settings.urls, 1)]
        answers = list(pool.map(lambda address: address.attempt(message), addresses))
    tried = list(zip(addresses, answers, strict=True))
    good = ", ".join(address.name for address, answer in tried if not answer.problem)
    if bad := [f"{address.name}: {answer.problem}" for address, answer in tried if answer.problem]:
        failure = BadInput if any(answer.hopeless for answer in answers) else RunFailure
        others = f". No fault with {good}" if good else ""
        raise failure(f"push.urls, {'. '.join(bad)}{others}")
    return good
