"""All the views, in panes whose sizes are remembered."""

from PyQt5.QtCore import QByteArray, QSettings, Qt
from PyQt5.QtWidgets import QSplitter, QWidget

from gui.moment import Moment
from gui.views.arena import ArenaView
from gui.views.bout_card import BoutCard
from gui.views.event_card import StoryCard
from gui.views.forecast import OutlookPane
from gui.views.mouse import AlignedView, BodyView, DepthView
from gui.views.pictures import CameraView, FishView
from gui.views.plate import PlateView
from gui.views.traces import TracesView
from gui.views.types import TypesView


class Dashboard(QSplitter):
    def __init__(self, memory: QSettings, name: str) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.camera, self.fish, self.arena = CameraView(), FishView(), ArenaView()
        self.plate = PlateView()  # it takes the camera's place
        self.depth_view, self.aligned, self.body = DepthView(), AlignedView(), BodyView()  # for a mouse
        self.bout, self.story = BoutCard(), StoryCard()
        self.traces, self.types = TracesView(), TypesView()
        self.outlook = OutlookPane()  # only with a model that predicts
        self.moment: Moment | None = None
        self._memory, self._name = memory, name
        self._upper, self._lower = QSplitter(), QSplitter()
        self._panes = {"rows": self, "upper": self._upper, "lower": self._lower}
        _fill(self._upper, {self.camera: 20, self.fish: 14, self.arena: 23, self.bout: 22, self.story: 21})
        _fill(self._lower, {self.traces: 43, self.types: 57, self.outlook: 42})
        self.outlook.hide()
        _fill(self, {self._upper: 47, self._lower: 53})
        self._usual = {name: panes.saveState() for name, panes in self._panes.items()}
        for part, panes in self._panes.items():
            if isinstance(state := memory.value(f"{name}/{part}"), QByteArray):
                panes.restoreState(state)
            panes.splitterMoved.connect(self._remember)

    def show_moment(self, moment: Moment) -> None:
        self.moment = moment
        first = self.plate if moment.plate else self.depth_view if moment.mouse else self.camera
        close_up, traces = (self.aligned, self.body) if moment.mouse else (self.fish, self.traces)
        for panes, place, chosen in (
            (self._upper, 0, first),
            (self._upper, 1, close_up),
            (self._lower, 0, traces),
        ):
            if panes.indexOf(chosen) < 0:
                panes.replaceWidget(place, chosen)
        if self.types.isHidden() != bool(moment.mouse):
            self.types.setHidden(bool(moment.mouse))
        if first.isHidden() != (moment.camera is None):
            first.setHidden(moment.camera is None)
        predicts = moment.forecasting is not None or moment.departures is not None
        if self.outlook.isHidden() == predicts:
            self.outlook.setHidden(not predicts)
        if predicts:
            self.outlook.show_moment(moment)
        for view in (first, close_up, self.arena, self.bout, self.story, traces, self.types):
            view.show_moment(moment)

    def reset_layout(self) -> None:
        for part, panes in self._panes.items():
            panes.restoreState(self._usual[part])
        self._memory.remove(self._name)

    def shut_down(self) -> None:
        self.arena.errands.close(patience_s=1.0)

    def _remember(self) -> None:
        for part, panes in self._panes.items():
            self._memory.setValue(f"{self._name}/{part}", panes.saveState())


def _fill(panes: QSplitter, shares: dict[QWidget, int]) -> None:
    panes.setChildrenCollapsible(False)
    panes.setHandleWidth(6)
    for widget in shares:
        panes.addWidget(widget)
    panes.setSizes([100 * share for share in shares.values()])
