"""The Mikrotron driver over its emulator, on the wall clock: its cost, and how well it dates frames.

python benchmarks/cameras.py
"""

import time
from contextlib import closing

import numpy as np

from drivers import Camera, FrameFormat, virtual
from drivers.clock import WallClock
from rig.config.loading import load_settings
from rig.devices.cameras import open_camera

FRAMES = 1200
STALL_EVERY, STALL_S = 120, 0.1


def measure(emulated: bool) -> tuple[float, np.ndarray, np.ndarray]:
    """CPU time a frame, and the errors of the driver's times and of stamps taken on receipt, in ms."""
    settings, clock = (
        load_settings(overrides=["camera.driver=mikrotron", "mikrotron.interface=emulated"]),
        WallClock(),
    )
    world = virtual.VirtualBeast(settings.virtual, clock, FrameFormat(1696, 1710, 60.0))
    camera: Camera = open_camera(settings, clock, world.camera) if emulated else world.camera
    driver_s, receipt_s = [], []
    with closing(camera):
        camera.start()
        began_s = time.process_time()
        for index in range(1, FRAMES + 1):
            frame, truth = camera.grab(1.0), world.truth
            assert frame is not None and truth is not None and frame.number == truth.frame
            driver_s.append(frame.time_s - truth.time_s)
            receipt_s.append(clock.now_s() - truth.time_s)
            if index % STALL_EVERY == 0:
                time.sleep(STALL_S)
        cpu_ms = 1000 * (time.process_time() - began_s) / FRAMES
    # A constant delay can be calibrated away, so stamps on receipt are judged without theirs.
    return cpu_ms, 1000 * np.abs(driver_s), 1000 * np.abs(receipt_s - np.median(receipt_s))


def main() -> None:
    alone_ms, _, _ = measure(emulated=False)
    cpu_ms, driver_ms, receipt_ms = measure(emulated=True)
    print(f"CPU a frame: {alone_ms:.2f} ms for the virtual camera, {cpu_ms:.2f} ms with emulator and driver")
    print(f"{'error of the time, ms':<24}{'median':>8}{'99%':>8}{'worst':>8}")
    for name, errors_ms in (("the driver's", driver_ms), ("stamped on receipt", receipt_ms)):
        print(f"{name:<24}" + "".join(f"{value:>8.2f}" for value in np.percentile(errors_ms, [50, 99, 100])))


if __name__ == "__main__":
    main()
