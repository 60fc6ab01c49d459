"""An emulated BlueZ on a private D-Bus, as much of it as bleak uses, with emulated oximeters.

Source: the interfaces org.bluez.Adapter1, Device1, GattService1 and GattCharacteristic1, as bleak's
backend calls them.
"""

import asyncio
import contextlib
import subprocess
import threading
import time

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.programs import need_program

ADAPTER = "/org/bluez/hci0"
CONFIG = """<busconfig><listen>{}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
SIGNATURES = {bool: "b", str: "s", int: "n", list: "as", bytes: "ay"}


def variants(properties):
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else SIGNATURES[type(v)], v)
        for name, v in properties.items()
    }


def path_of(device):
    return f"{ADAPTER}/dev_{device.address.replace(':', '_')}"


class BlueZ:
    """Tests may change `devices`, which are those in range, and the other public attributes."""

    def __init__(self, address):
        self.devices, self.connections, self.errors = [], [], []
        self.refusals = 0  # of the next attempts to connect
        self.needs_pairing = self.hangs = False
        self.spoil = lambda notifications: notifications
        self.adapter = {"Powered": True, "Roles": ["central"]}
        self.linked = {}  # by path
        self._objects = {ADAPTER: ("org.bluez.Adapter1", self.adapter)}
        self._notifying, self._scanning, self._began_s = set(), 0, time.monotonic()
        self._ready, self._ending = threading.Event(), False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(address)))
        self._thread.start()
        assert self._ready.wait(20)

    def close(self):
        self._ending = True
        self._thread.join()

    @property
    def _now_s(self):
        return time.monotonic() - self._began_s

    async def _serve(self, address):
        self._bus = await MessageBus(address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._ready.set()
        while not self._ending:
            for device in self.devices:
                if self._scanning and path_of(device) not in self.linked:
                    self._advertise(device)
            for path, device in list(self.linked.items()):
                if device not in self.devices:
                    self._disconnect(path)
                    continue
                for uuid, data in self.spoil(device.until(self._now_s)):
                    where = f"{path}/service000c/char{13 + device.characteristics.index(uuid):04x}"
                    if where in self._notifying:
                        self._change(where, Value=data)
            await asyncio.sleep(0.02)
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _handle(self, call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        try:
            return self._answer(call, call.member, call.path)
        except Exception as error:  # above all an emulator's Misuse
            self.errors.append(error)
            return Message.new_error(call, "org.bluez.Error.Failed", str(error))

    def _answer(self, call, member, path):
        device_path = path[: len(ADAPTER) + 22]
        if member == "GetManagedObjects":
            tree = {at: {kind: variants(p)} for at, (kind, p) in self._objects.items()}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [tree])
        if member in ("StartDiscovery", "StopDiscovery"):
            self._scanning += 1 if member == "StartDiscovery" else -1
        elif member == "Connect":
            if self.hangs:
                return True
            found = [device for device in self.devices if path_of(device) == path]
            if self.refusals or not found:
                self.refusals = max(self.refusals - 1, 0)
                return Message.new_error(call, "org.bluez.Error.Failed", "Software caused abort")
            self._connect(found[0])
        elif member == "Disconnect":
            self._disconnect(path)
        elif member == "Pair":
            self._change(path, Paired=True)
        elif member == "StartNotify":
            if self.needs_pairing and not self._objects[device_path][1]["Paired"]:
                return Message.new_error(call, "org.bluez.Error.NotPermitted", "Not paired")
            self._notifying.add(path)
        elif member == "ReadValue":
            return Message.new_method_return(call, "ay", [self._objects[path][1]["Value"]])
        elif member == "WriteValue" and device_path in self.linked:
            uuid = self._objects[path][1]["UUID"]
            self.linked[device_path].write(uuid, bytes(call.body[0]), self._now_s)
        elif member not in ("SetDiscoveryFilter", "StopNotify", "Set", "WriteValue"):
            raise NotImplementedError(member)
        return Message.new_method_return(call)

    def _advertise(self, device):
        advert, path = device.advert, path_of(device)
        if path in self._objects:
            self._change(path, RSSI=-60)
            return
        name = advert.name.rstrip("\0")
        names = {"Address": advert.address, "Alias": name, "Name": name, "UUIDs": advert.services}
        state = {"Connected": False, "ServicesResolved": False, "Paired": False}
        self._add(path, "Device1", Adapter=ADAPTER, **names, **state)

    def _connect(self, device):
        path, service = path_of(device), f"{path_of(device)}/service000c"
        device.connect(self._now_s)
        self.linked[path] = device
        self.connections.append(device.address)
        self._change(path, Connected=True)
        self._add(service, "GattService1", UUID=device.service, Device=path)
        for handle, uuid in enumerate(device.characteristics, 13):
            about = {"UUID": uuid, "Service": service, "Value": b""}
            flags = ["read", "notify", "write-without-response"]
            self._add(f"{service}/char{handle:04x}", "GattCharacteristic1", Flags=flags, **about)
        self._change(path, UUIDs=[device.service], ServicesResolved=True)

    def _disconnect(self, path):
        if self.linked.pop(path, None):
            self._notifying = {where for where in self._notifying if not where.startswith(path)}
            self._change(path, ServicesResolved=False, Connected=False)

    def _add(self, path, kind, **properties):
        self._objects[path] = f"org.bluez.{kind}", properties
        body = [path, {f"org.bluez.{kind}": variants(properties)}]
        self._signal("/", "ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body)

    def _change(self, path, **changes):
        kind, properties = self._objects[path]
        properties |= changes
        body = [kind, variants(changes), []]
        self._signal(path, "Properties", "PropertiesChanged", "sa{sv}as", body)

    def _signal(self, path, interface, *rest):
        self._bus.send(Message.new_signal(path, f"org.freedesktop.DBus.{interface}", *rest))


@contextlib.contextmanager
def private_bus(folder):
    need_program("dbus-daemon")
    address, config = f"unix:path={folder}/bus", folder / "bus.conf"
    config.write_text(CONFIG.format(address))
    command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={config}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        try:
            assert daemon.stdout.readline()
            yield address
        finally:
            daemon.terminate()
