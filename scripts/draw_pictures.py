"""Draws the README's moving picture, and the first hour's pictures of the Review page.

Record first.h5 and loom.h5 as docs/first-hour.md does, with `--set run.clock=simulated`. Then:

    xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/draw_pictures.py FOLDER
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from PyQt5.QtCore import QSettings
from PyQt5.QtGui import QImage
from PyQt5.QtTest import QSignalSpy
from PyQt5.QtWidgets import QApplication, QVBoxLayout, QWidget

from gui.theme import apply_theme, lay_out, plain_label
from gui.window import ConsoleWindow

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"
ESCAPE_S, PURSUIT_S = 8.48, 24.0
START_S, END_S = 20.2, 23.2
STEP_S, SHOWN_MS = 0.05, 100
NOISE_GREY = 12
CAPTION = "Simulated: the virtual rig's larva, at half speed"


def grab(widget: QWidget) -> Image.Image:
    image = widget.grab().toImage().convertToFormat(QImage.Format_RGBX8888)
    pixels = image.constBits().asstring(image.sizeInBytes())
    return Image.frombytes("RGBX", (image.width(), image.height()), pixels).convert("RGB")


def show(window: ConsoleWindow, time_s: float) -> None:
    """Go to this time, and wait for the views that draw in the background."""
    review = window.review
    review.player.seek_time(time_s)
    for worker in (review.player.worker, review.dashboard.arena.worker):
        QApplication.processEvents()
        while worker.pending:
            time.sleep(0.002)
            QApplication.processEvents()


def draw_moving_picture(window: ConsoleWindow) -> None:
    views = window.review.dashboard
    for view in (views.event_card, views.types, views.responses):
        view.setParent(None)
    panel = QWidget()
    lay_out(QVBoxLayout(panel), views, plain_label(CAPTION), grows=views, margins_px=(6, 6, 6, 6))
    panel.setFixedSize(920, 520)
    panel.show()
    views.show()
    frames = []
    for time_s in np.arange(START_S, END_S, STEP_S):
        show(window, float(time_s))
        frame = np.array(grab(panel))
        if frames:  # a GIF stores only what changes, so hold the camera's noise still
            is_noise = np.abs(frame.astype(int) - frames[-1]).max(axis=2) < NOISE_GREY
            frame[is_noise] = frames[-1][is_noise]
        frames.append(frame)
    colours = Image.fromarray(np.vstack(frames[::10])).quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=1)
    colours.putpalette([*colours.getpalette(), *np.repeat(np.arange(40, 170, 14), 3).tolist()])  # the fish's
    first, *rest = (Image.fromarray(f).quantize(palette=colours, dither=Image.Dither.NONE) for f in frames)
    first.save(PICTURES / "following.gif", save_all=True, append_images=rest, duration=SHOWN_MS, loop=0)


def open_recording(window: ConsoleWindow, path: Path) -> None:
    responses = QSignalSpy(window.review.dashboard.curves.found)  # the last view to be filled
    window.open(path)
    responses.wait(60_000)


def main(folder: Path) -> None:
    application = QApplication(["beastrig"])
    apply_theme(application)
    with tempfile.TemporaryDirectory() as preferences:
        window = ConsoleWindow(QSettings(f"{preferences}/console.ini", QSettings.Format.IniFormat))
        window.resize(1340, 760)
        window.show()
        open_recording(window, folder / "loom.h5")
        show(window, ESCAPE_S)
        grab(window.review.dashboard.widget(0)).save(PICTURES / "looming.png", optimize=True)
        open_recording(window, folder / "first.h5")
        show(window, PURSUIT_S)
        grab(window).save(PICTURES / "review.png", optimize=True)
        draw_moving_picture(window)
        window.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
