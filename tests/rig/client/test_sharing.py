"""A second computer's view of a run, tried on loopback."""

import numpy as np
import pytest
import zmq

from rig import Bout, Picture, Pose, RigError, connect, open_recording
from rig.bus.keys import read_key, write_keys
from tests.support import SMALL_RIG, RigProcess, as_options, wait_until


def test_only_the_right_keys_watch_and_only_one_commands(tmp_path):
    keys, strangers = write_keys(tmp_path / "keys"), write_keys(tmp_path / "other")
    shared = as_options(
        [*SMALL_RIG, "bus.share=127.0.0.1:0", f"bus.key={keys['rig']}", "recording.video=none"]
    )
    with RigProcess(
        "run", "--headless", "--json", "--duration", "inf", "--out", tmp_path / "run.h5", *shared
    ) as live:
        with connect(live.address, (), 60) as local:
            address = local.info.shared_address
        with connect(address, timeout_s=60, key=keys["watch"]) as watcher, zmq.Context() as context:
            # Listeners with no key, and with the rig's public key but a secret of their own.
            plain, forged = context.socket(zmq.SUB), context.socket(zmq.SUB)
            read_key(strangers["control"], "control").secure_client(forged)
            forged.curve_serverkey = read_key(keys["watch"], "watch").public["rig"].encode()
            for socket in (plain, forged):
                socket.subscribe("")
                socket.connect(watcher.info.subscribe_address)
            for key in (None, strangers["control"]):
                with pytest.raises(RigError, match="--key"):
                    connect(address, timeout_s=0.3, key=key)

            assert not watcher.info.may_control and not watcher.info.publish_address
            for command in (watcher.stop, watcher.stop_gantry, lambda: watcher.note("from a watcher")):
                with pytest.raises(RigError, match="may only watch"):
                    command()
            assert next(message for message in watcher if isinstance(message, Pose)).valid
            crop = next(
                message for message in watcher if isinstance(message, Picture) and message.kind == "crop"
            )
            pixels = watcher.pixels(crop)
            assert pixels.shape == (crop.height_px, crop.width_px) and pixels.min() < np.median(pixels) / 2
            wait_until(lambda: any(isinstance(message, Bout) for message in watcher.history()))
            assert not plain.poll(0) and not forged.poll(0)
            plain.close(), forged.close()

            with connect(address, (), 60, key=keys["control"]) as controller:
                controller.note("from afar")
                controller.stop_gantry()
                assert controller.info.gantry_halted
                controller.stop()
            assert list(watcher) and watcher.ended
        assert live.finish().json["complete"]
        wait_until(lambda: not live.survivors())
    with open_recording(tmp_path / "run.h5") as recording:
        events = recording.table("events")
    assert events["text"][events["kind"] == "note"].tolist() == ["from afar"]
    assert read_key(keys["rig"], "rig").secret.encode() not in (tmp_path / "run.h5").read_bytes()


def test_sharing_without_the_rigs_key_is_refused_and_keys_are_never_overwritten(cli, tmp_path):
    def run(*overrides):
        return cli("run", "--headless", "--out", tmp_path / "run.h5", *as_options([*SMALL_RIG, *overrides]))

    assert cli("keys", tmp_path).code == 0
    before = (tmp_path / "rig.key").read_text()
    assert cli("keys", tmp_path).refused("already exists") and (tmp_path / "rig.key").read_text() == before
    assert run("bus.share=127.0.0.1:0").refused("beastrig keys")
    assert run("bus.share=127.0.0.1:0", f"bus.key={tmp_path / 'watch.key'}").refused("Give rig.key")
    assert run("bus.share=yes", f"bus.key={tmp_path / 'rig.key'}").refused("bus.share cannot be 'yes'")
    (tmp_path / "cut.key").write_text(before[:-30])
    assert cli("monitor", "127.0.0.1:1", "--key", tmp_path / "cut.key").refused("not a key")
    assert not (tmp_path / "run.h5").exists()
