"""On pyserial's loopback port, which wires RTS to CTS and DTR to DSR, and on a pseudo-terminal."""

import os
from contextlib import closing

import pytest

from drivers.output import OutputSettings, SerialOutput
from drivers.protocols import DeviceError


@pytest.mark.parametrize("inverted", [False, True])
def test_lines_start_off_switch_one_at_a_time_and_end_off(inverted):
    output = SerialOutput(OutputSettings(port="loop://", inverted=inverted))
    assert output.port.cts == output.port.dsr == inverted
    output.set("rts", True)
    assert (output.port.cts, output.port.dsr) == (not inverted, inverted)
    output.set("dtr", True)
    output.close()
    assert output.port.rts == output.port.dtr == inverted


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
def test_a_message_arrives_as_it_is_and_a_pulled_cable_is_said():
    far, near = os.openpty()
    with closing(SerialOutput(OutputSettings(port=os.ttyname(near)))) as output:
        output.send(b"T1\n")
        assert os.read(far, 10) == b"T1\n"
        os.close(far)
        with pytest.raises(DeviceError, match=r"could not send.*cable"):
            output.send(b"T1\n")
    os.close(near)


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(DeviceError, match=r"ttyNone cannot be opened.*output\.port"):
        SerialOutput(OutputSettings(port=str(tmp_path / "ttyNone")))
