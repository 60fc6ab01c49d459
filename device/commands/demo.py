"""`oxipi demo`"""

from device.commands.run import Speed, parse_speed


def demo(speed: Speed = None) -> None:
    """Show a spot check, an alarm and a report, without hardware."""
    pace = parse_speed(speed)

    from device.service.stop import stop_requests

    with stop_requests() as stop:
        from device.service.tour import give_tour

        give_tour(pace, stop)
