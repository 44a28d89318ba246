"""A RealSense made of the library's own software device. No context here looks at USB or the network."""

import threading
from contextlib import suppress

import numpy as np

from drivers.cameras.realsense_device import import_realsense
from tests.drivers.camera_rigs import need


class SoftwareCamera:
    def __init__(self, size=(64, 48), rates=(30,), unit_m=1e-4, focal_px=385.0, usb="3.2", serial="17"):
        need("pyrealsense2")
        self.rs = rs = import_realsense()
        self.device, self.unit_m, self._kept = rs.software_device(), unit_m, []
        self.device.register_info(rs.camera_info.serial_number, serial)
        self.device.register_info(rs.camera_info.usb_type_descriptor, usb)
        self.sensor = self.device.add_sensor("Stereo Module")
        lens, stream = rs.intrinsics(), rs.video_stream()
        lens.width, lens.height = stream.width, stream.height = size
        lens.fx, lens.fy, lens.ppx, lens.ppy = focal_px, focal_px, size[0] / 2, size[1] / 2
        stream.type, stream.fmt, stream.bpp, stream.intrinsics = rs.stream.depth, rs.format.z16, 2, lens
        for stream.uid, stream.fps in enumerate(rates):
            self.profile = self.sensor.add_video_stream(stream).as_video_stream_profile()
        self.sensor.add_read_only_option(rs.option.depth_units, unit_m)

    def add_option(self, name, most, value):
        limits = self.rs.option_range()
        limits.min, limits.max, limits.step, limits.default = 0, most, 1, value
        self.sensor.add_option(getattr(self.rs.option, name), limits)

    def send(self, units, number, tick_us):
        frame = self.rs.software_video_frame()
        self._kept.append(np.ascontiguousarray(units, np.uint16))
        frame.pixels, frame.bpp, frame.stride = self._kept[-1], 2, 2 * units.shape[1]
        frame.frame_number, frame.profile, frame.depth_units = number, self.profile, self.unit_m
        frame.timestamp, frame.domain = (tick_us or 0) / 1000, self.rs.timestamp_domain.hardware_clock
        if tick_us is not None:
            self.sensor.set_metadata(self.rs.frame_metadata_value.frame_timestamp, tick_us % 2**32)
        self.sensor.on_video_frame(frame)


class Usb:
    """The list of cameras. Its first streams by itself, as `script` gives (number, tick) for each turn."""

    def __init__(self, *cameras, script=lambda turn: (turn, turn * 5000)):
        self.cameras, self.script, self.plugged = cameras, script, True
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._stream)
        self._thread.start()

    def query_devices(self):
        return [camera.device for camera in self.cameras if self.plugged]

    def _stream(self):
        turn = 0
        while self.cameras and not self._closing.wait(0.005):
            if self.plugged and (due := self.script(turn := turn + 1)):
                with suppress(RuntimeError):
                    self.cameras[0].send(np.full((48, 64), 7000), *due)

    def close(self):
        self._closing.set()
        self._thread.join()


def write_recording(path, frames, fps=30, **camera):
    """The library stores the time at which each frame is written, so this takes as long as it plays."""
    height, width = frames[0].shape
    camera = SoftwareCamera((width, height), (fps,), **camera)
    recorder = camera.rs.recorder(str(path), camera.device)
    sensor = recorder.sensors[0]
    sensor.open(sensor.profiles[0])
    sensor.start(camera.rs.frame_queue(1))
    for number, units in enumerate(frames):
        camera.send(units, number + 1, round(1e6 * number / fps))
        threading.Event().wait(1 / fps)
    sensor.stop()
    sensor.close()
    return path
