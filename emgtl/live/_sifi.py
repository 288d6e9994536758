"""SiFi's armbands, through the makers' sifi-bridge-py 2. LibEMG's streamer for them fits only version 1."""

import time
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import POLL
from emgtl.live._hardware import Listening


class SifiDriver:
    """Connects to the first SiFi device in reach. Its samples have timestamps from the device's own clock."""

    channels = 8

    def __init__(self) -> None:
        require_extra("sifi_bridge_py", "libemg", "device=sifi")
        if not (installed := version("sifi-bridge-py")).startswith("2."):
            raise EmgtlError(f'sifi-bridge-py is {installed}. For device=sifi, run: pip install "sifi-bridge-py==2.*"')
        self.clock_shift = 0.0  # from the device's clock to ours
        self._bridge: Any = None

    def start(self, listening: Listening) -> None:
        from sifi_bridge_py import SifiBridge

        try:
            self._bridge = SifiBridge()
            if not self._bridge.connect(timeout=listening.wait):
                raise EmgtlError(f"No SiFi device was found in {listening.wait:g} s. Switch it on, or raise wait=.")
            listening.say(f"Connected to {self._bridge.info()['name']}.")
            self._bridge.configure_sensors(emg=True)
            self._bridge.start()
        except (RuntimeError, OSError) as error:
            raise EmgtlError(
                f"SiFi's program sifibridge failed: {error}. Check that it runs here, and that Bluetooth is on."
            ) from None

    def pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        from sifi_bridge_py import DataPacket, SensorChannel

        packets: list[DataPacket] = []
        while received := self._bridge.get_emg(0 if packets else POLL):
            packets.append(DataPacket.from_dict(received))
        while self._bridge.get_data(0):  # every packet is queued a second time, and would stay for ever
            pass
        names = SensorChannel.EMG_ARMBAND.value
        if other := next((packet for packet in packets if not set(names) <= set(packet.channels)), None):
            raise EmgtlError(
                f"{other.name} is a {other.device}, and device=sifi takes an armband of {self.channels} channels. "
                "Switch the other SiFi devices off, or send its signal over Lab Streaming Layer."
            )
        if not len(stamps := np.array([stamp for packet in packets for stamp in packet.timestamps])):
            return None
        self.clock_shift = time.perf_counter() - stamps[-1]
        return np.hstack([packet.as_array(names) for packet in packets]).T, stamps

    def close(self) -> None:
        if self._bridge is not None:
            with suppress(RuntimeError, OSError):  # it never connected, or has lost the device
                self._bridge.stop()
            self._bridge.close()
            self._bridge = None
