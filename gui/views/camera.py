"""The camera's frame and the fish turned head-up, each with the pose drawn over it."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QPainter, QTransform

from calibration.camera_map import CameraMap
from gui.moment import CameraImage, Moment
from gui.theme import BACKGROUND, DIM, FAINT, WARNING
from gui.views.canvas import CENTRE, View, colour, draw_line, fit_transform, pen, to_image, write
from gui.views.plot import draw_scale
from gui.wording import fish_status
from rig.bus.messages import Pose, Prey
from rig.colours import BLUE, ORANGE, POSE_COLOURS
from rig.subjects.drawing import outline
from tracking.pose import tail_points_px

CLOSE_UP_MM = 5.4
_HEAD_DOWN = 0.24  # the head's place in the close-up, from its top
_PREY_RING_MM = 0.3
_FRAME_OPACITY = 0.72  # a bright field would light the room


class CameraView(View):
    """The whole frame, or else the crop, with the pose and the objects around it."""

    def __init__(self, title: str = "Camera", noun: str = "fish") -> None:
        super().__init__(title)
        self._noun = noun

    def repaint_key(self, moment: Moment) -> object:
        """Which pixels are shown, for whom, and how many objects."""
        image = moment.whole or moment.crop
        return image and (id(image.pixels), id(image.pose)), len(moment.prey)

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Fit the image into the area."""
        if (image := moment.whole or moment.crop) and moment.camera:
            self.remark(painter, "" if moment.whole else f"around the {self._noun}")
            self.draw_image(painter, fit_transform(area, covered_px(image)), image, moment.camera, moment)
        else:
            write(painter, area, "No frame", FAINT, CENTRE)

    def draw_image(
        self, painter: QPainter, view: QTransform, image: CameraImage, camera: CameraMap, moment: Moment
    ) -> None:
        """Draw the image through `view`, which goes from the whole frame's pixels to the screen."""
        area = view.mapRect(covered_px(image))
        _draw_with_pose(painter, area, view, image, camera, moment.prey, line_px=1.0)
        draw_scale(painter, area, view.m11() / camera.mm_per_px)


class FishView(View):
    """A close-up of the fish, turned head-up."""

    def __init__(self) -> None:
        super().__init__("Fish")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Draw the fish, or note why it is not there."""
        px_per_mm = draw_fish(painter, area, moment)
        if px_per_mm:
            if (pose := moment.pose) and not pose.valid:
                self.remark(painter, fish_status(pose.status), WARNING)
            else:
                self.remark(painter, "head up")
            draw_scale(painter, area, px_per_mm)
        elif px_per_mm is not None:
            self.remark(painter, "drawn from its angles")
        elif moment.step and moment.step.gantry == "hold":
            write(painter, area, "Waiting for the fish", DIM, CENTRE)
        elif moment.pose:
            write(painter, area, f"Fish {fish_status(moment.pose.status)}", WARNING, CENTRE)


def head_up(area: QRectF, pose: Pose, camera: CameraMap) -> QTransform:
    """The transform from the frame's pixels to a close-up, with the fish's left on the left.

    With no heading to turn by, the place is in the middle.
    """
    zoom = _px_per_mm(area) * camera.mm_per_px
    if math.isnan(pose.heading_deg):
        centred = QTransform().translate(area.center().x(), area.center().y())
        return centred.scale(zoom, zoom).translate(-pose.x_px, -pose.y_px)
    view = QTransform().translate(area.center().x(), _head_y_px(area))
    view.scale(-zoom if camera.mirrored else zoom, zoom)
    view.rotate(camera.to_image_heading_deg(pose.heading_deg, (pose.x_px, pose.y_px)) - 90)
    return view.translate(-pose.x_px, -pose.y_px)


def draw_fish(painter: QPainter, area: QRectF, moment: Moment) -> float | None:
    """Draw the fish head-up. Returns pixels a millimetre for an image, 0 for a diagram, None for no fish."""
    painter.fillRect(area, colour(BACKGROUND))
    image, camera = moment.crop or moment.whole, moment.camera
    if image and camera and image.pose and image.pose.has_place:
        view = head_up(area, image.pose, camera)
        _draw_with_pose(painter, area, view, image, camera, moment.prey, line_px=1.6)
        return _px_per_mm(area)
    if moment.pose and moment.pose.valid:
        _draw_diagram(painter, area, moment.pose)
        return 0.0
    return None


def _px_per_mm(area: QRectF) -> float:
    return min(area.height(), 1.5 * area.width()) / CLOSE_UP_MM


def _head_y_px(area: QRectF) -> float:
    return area.center().y() - (0.5 - _HEAD_DOWN) * CLOSE_UP_MM * _px_per_mm(area)


def covered_px(image: CameraImage) -> QRectF:
    """What an image covers of the whole frame. Pixel centres are whole numbers, so it begins earlier."""
    (height, width), step = image.pixels.shape, image.step_px
    return QRectF(image.x0_px - step / 2, image.y0_px - step / 2, width * step, height * step)


def draw_pose(painter: QPainter, pose: Pose, camera: CameraMap, line_px: float) -> None:
    """Draw what was measured of a pose. The painter takes the pixels of the whole frame."""
    for name, points in outline(pose, camera)._asdict().items():
        draw_line(painter, points[:, 0], points[:, 1], pen(POSE_COLOURS[name], line_px))


def _draw_with_pose(
    painter: QPainter,
    area: QRectF,
    view: QTransform,
    image: CameraImage,
    camera: CameraMap,
    prey: Sequence[Prey],
    line_px: float,
) -> None:
    painter.save()
    painter.setClipRect(area.toRect())
    painter.setTransform(view, True)
    painter.setRenderHint(QPainter.SmoothPixmapTransform)
    painter.setOpacity(_FRAME_OPACITY)
    painter.drawImage(covered_px(image), to_image(image.pixels))
    painter.setOpacity(1.0)
    if (pose := image.pose) and pose.has_place:
        draw_pose(painter, pose, camera, line_px)
        # The pose says where the gantry is in this frame.
        head_x_mm, head_y_mm = camera.to_offset_mm(pose.x_px, pose.y_px)
        radius_px = _PREY_RING_MM / camera.mm_per_px
        painter.setRenderHint(QPainter.Antialiasing)
        for each in prey:
            at_px = camera.to_pixels(each.x_mm - pose.x_mm + head_x_mm, each.y_mm - pose.y_mm + head_y_mm)
            painter.setPen(pen(ORANGE if each.moving else BLUE))
            painter.drawEllipse(QPointF(*at_px), radius_px, radius_px)
    painter.restore()


def _draw_diagram(painter: QPainter, area: QRectF, pose: Pose) -> None:
    """The measured angles on a larva of the usual size, in millimetres from its head."""
    painter.save()
    painter.setClipRect(area.toRect())
    painter.translate(area.center().x(), _head_y_px(area))
    painter.scale(_px_per_mm(area), _px_per_mm(area))
    painter.setRenderHint(QPainter.Antialiasing)
    painter.setPen(pen(FAINT))
    painter.setBrush(colour(FAINT))
    painter.drawEllipse(QPointF(0, 0.25), 0.3, 0.65)
    tail = tail_points_px(0.0, 0.8, 90.0, np.array(pose.tail_deg), 2.9)
    draw_line(painter, tail[:, 0], tail[:, 1], pen(POSE_COLOURS["tail"], 3))
    for name, side, angle_deg in (("eye_left", -1, pose.eye_left_deg), ("eye_right", 1, pose.eye_right_deg)):
        along = np.array([-0.22, 0.22])
        x, y = along * math.sin(math.radians(angle_deg)), along * math.cos(math.radians(angle_deg))
        draw_line(painter, side * (0.24 - x), -y, pen(POSE_COLOURS[name], 4))
    painter.restore()
