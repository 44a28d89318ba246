"""A camera as harvesters shows it, with real GenApi features and the habits of real makers' cameras."""

import time
from collections import deque
from types import SimpleNamespace

from drivers.cameras.gentl_device import import_harvesters

_HEAD = (
    '<RegisterDescription xmlns="http://www.genicam.org/GenApi/Version_1_1" ModelName="M" VendorName="V" '
    'StandardNameSpace="None" SchemaMajorVersion="1" SchemaMinorVersion="1" SchemaSubMinorVersion="0" '
    'MajorVersion="1" MinorVersion="0" SubMinorVersion="0" ProductGuid="{0}" VersionGuid="{0}">'
    '<Category Name="Root"/>'
).format("11111111-2222-3333-4444-555555555555")


def number(name, value, least, most, step=None, more=""):
    kind = "Integer" if isinstance(value, int) else "Float"
    limit = f"<pMax>{most}</pMax>" if isinstance(most, str) else f"<Max>{most}</Max>"
    inc = f"<Inc>{step}</Inc>" if step else ""
    return f'<{kind} Name="{name}">{more}<Value>{value}</Value><Min>{least}</Min>{limit}{inc}</{kind}>'


def choice(name, *entries, more=""):
    """It stands at the first."""
    listed = "".join(f'<EnumEntry Name="{e}"><Value>{n}</Value></EnumEntry>' for n, e in enumerate(entries))
    return f'<Enumeration Name="{name}">{more}{listed}<Value>0</Value></Enumeration>'


def switch(name):
    return f'<Boolean Name="{name}"><Value>0</Value></Boolean>'


def formula(name, text, of, kind="SwissKnife"):
    return f'<{kind} Name="{name}"><pVariable Name="X">{of}</pVariable><Formula>{text}</Formula></{kind}>'


def locked_by(name):
    return f"<pIsLocked>{name}</pIsLocked>"


def sensor(*formats):
    """The offsets' ranges do not follow the size, and were left at the sensor's edge."""
    return [
        number("WidthMax", 1440, 0, 1440),
        number("HeightMax", 1080, 0, 1080),
        number("Width", 16, 16, 1440, 8),
        number("Height", 8, 8, 1080, 2),
        number("OffsetX", 1424, 0, 1424, 4),
        number("OffsetY", 0, 0, 1072, 2),
        number("PayloadSize", 6528, 0, 6528),
        choice("PixelFormat", *(formats or ("BayerRG8", "Mono12p", "Mono8"))),
        choice("TriggerSelector", "AcquisitionStart", "ExposureStart"),
        choice("TriggerMode", "On", "Off"),
        choice("TriggerSource", "Software", "Line0"),
        choice("TriggerActivation", "RisingEdge", "FallingEdge"),
    ]


def exposure_and_rate(exposure="ExposureTime", rate="AcquisitionFrameRate", enable="Enable"):
    """Automatic exposure locks the exposure, which the rate bounds. The rate is locked until enabled."""
    return [
        choice("ExposureAuto", "Continuous", "Off"),
        formula("IsAuto", "X = 0", "ExposureAuto", "IntSwissKnife"),
        formula("Longest", "1000000 / X", rate),
        number(exposure, 100.0, 20, "Longest", 70, locked_by("IsAuto")),
        *([switch(f"AcquisitionFrameRate{enable}")] if enable else []),
        formula("IsFree", "X = 0", f"AcquisitionFrameRate{enable}", "IntSwissKnife") if enable else "",
        number(rate, 300.0 if enable else 2000.0, 1, 2000, more=locked_by("IsFree") if enable else ""),
    ]


GIGE = [
    number("GevSCPSPacketSize", 9000, 576, 9000, 4),
    number("GevSCPD", 0, 0, 10**6),
    number("GevTimestampTickFrequency", 125_000_000, 0, 10**9),
]


class Sparse(SimpleNamespace):
    """Whatever it is not given, this producer does not implement."""

    def __getattr__(self, name):
        from genicam import gentl

        raise gentl.NotImplementedException(name)


class Bench:
    """Stands in for `harvesters.core`. `waiting` holds the buffers to come; None is an incomplete one."""

    def __init__(self, *features):
        core = import_harvesters()
        self.ParameterSet, self.ParameterKey, self.Callback = (
            core.ParameterSet,
            core.ParameterKey,
            core.Callback,
        )
        self.Events = core.ImageAcquirer.Events
        self._xml = f"{_HEAD}{''.join(features)}</RegisterDescription>"
        self.waiting, self.plugged, self.lent, self.min_num_buffers = deque(), True, 0, 3
        self.device = Sparse(module=Sparse(tl_type="GEV" if "Gev" in self._xml else "U3V"))
        self.stream = Sparse(queue_buffer=self._take_back)
        self.data_streams, self.remote_device = [Sparse(module=self.stream)], Sparse(node_map=self)

    def Harvester(self, config):
        facts = {"serial_number": "77", "id_": "a", "vendor": "Acme", "model": "One"}
        return Sparse(
            device_info_list=[Sparse(property_dict=facts)] * 2 * self.plugged,
            image_acquirers=[self],
            create=self._power_on,
            **dict.fromkeys(("add_file", "update", "reset"), lambda *_: None),
        )

    def _power_on(self, info, config):
        from genicam import genapi

        self.features = genapi.NodeMap()
        self.features.load_xml_from_string(self._xml)
        return self

    def _answer(self):
        from genicam import gentl

        if not self.plugged:
            raise gentl.IoException("Communication error")

    def get_node(self, name):
        self._answer()
        return self.features.get_node(name)

    def add_callback(self, event, callback):
        self._incomplete = callback

    def send(self, data, **facts):
        self.waiting.append(Sparse(raw_buffer=bytes(data), parent=self.stream, **facts))

    def try_fetch(self, timeout, is_raw):
        assert timeout > 0, "harvesters would wait for ever"
        time.sleep(0.001)
        if not self.waiting:
            return None  # even when unplugged
        if (buffer := self.waiting.popleft()) is None:
            return self._incomplete.emit()
        self.lent += 1
        if "num_awaiting_delivery" in vars(self.stream):
            self.stream.num_awaiting_delivery = len(self.waiting)
        return buffer

    def _take_back(self, buffer):
        self.lent -= 1

    start = stop = destroy = _answer
