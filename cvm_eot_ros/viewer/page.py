"""One browser's page: its controls, and the loop that keeps its scene at the chosen time."""

import math
import time
from collections.abc import Collection
from threading import Event
from typing import Any

import viser

from cvm_eot_ros.viewer import panels
from cvm_eot_ros.viewer.initial_view import initial_view
from cvm_eot_ros.viewer.playback import Playback, ViewFrame
from cvm_eot_ros.viewer.renderer import VIEWS, Renderer
from cvm_eot_ros.viewer.store import FRAME_RATE

_SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)
_LEAST_FRAME_RATE = 4
"""The first speed shows at least this many reports a second, so a slow radar is seen to move."""
_LABELS = ("moving", "all", "none")
_NOTHING, _CLICKED = "(nothing)", "(the clicked track)"
"""The choices of what to follow, besides the sensors. No sensor can have such a name."""
_FIRST_REPORT = 10  # A finished run opens at this report, as no track is confirmed at the first.
_CHECK_PERIOD = 2.0  # seconds between two checks that the browser keeps up
_SLOW = 0.3  # seconds; a browser that answers later than this is checked after every frame
_ANSWER_TIMEOUT = 30.0  # seconds after which the browser is asked again
_EMPTY_CAMERA: dict[str, Any] = {"wxyz": (1, 0, 0, 0), "position": (0, 0, 1e9), "fov": 0.01}
"""A camera that sees nothing, so that its picture costs nothing to render."""
_SETTLING = 1.0  # seconds of a live run to wait, so that the first view includes every sensor


def _set(control: Any, value: object) -> None:
    """Set a control's value, which viser's type hints wrongly declare as read-only."""
    control.value = value


class Page:
    """Each browser has its own time, node and camera. All drawing is done by `serve`'s thread."""

    def __init__(
        self, client: viser.ClientHandle, playback: Playback, running: Event, first: str | None
    ) -> None:
        """`running` is set while the run goes on. `first` is the only sensor to show at first."""
        self._client, self._playback, self._running = client, playback, running
        self._site = site = playback.site
        self.closed = Event()
        self._wake = Event()
        self._renderer: Renderer | None = None
        self._frame: ViewFrame | None = None
        self._drawn: object = None
        self._chosen: int | None = None
        self._view: str | None = None  # a view that was asked for, until the camera is there
        self._span = (0.0, 0.0)
        self._start: float | None = None  # the time at which the slider is zero
        self._offset = self._next_check = 0.0
        self._playing = self._at_end = running.is_set()
        """While `_at_end` is set, the page keeps to the latest time of a live run."""

        gui = client.gui
        self._status = gui.add_html(panels.status(site, None, "", 0))
        self._slider = gui.add_slider("Seconds", 0.0, 1.0, 1 / FRAME_RATE, 0.0)
        self._play = gui.add_button("Play", icon=viser.Icon.PLAYER_PLAY)
        self._live = gui.add_button("Back to live", visible=False)
        self._speed = gui.add_dropdown("Speed", [f"{x:g}x" for x in _SPEEDS], initial_value="1x")
        node = first if first in site.nodes else site.nodes[0]
        self._node = gui.add_dropdown("Node", site.nodes, initial_value=node)
        views = gui.add_button_group("View", VIEWS)
        self._follow = gui.add_dropdown("Follow", [_NOTHING, _CLICKED, *site.sensors])
        self._labels = gui.add_dropdown("Labels", _LABELS)
        with gui.add_folder("Track"):
            self._details = gui.add_html("")
        with gui.add_folder("Sensors and links"):
            self._network = gui.add_html("")
        with gui.add_folder("Points", expand_by_default=False):
            self._aligned = gui.add_checkbox("As aligned", True)
            shown = [first] if first in site.sensors else site.sensors
            self._shown = {name: gui.add_checkbox(name, name in shown) for name in site.sensors}
        with gui.add_folder("All tracks", expand_by_default=False):
            self._listing = gui.add_html("")

        # These handlers are coroutines, so that viser runs them in the order of the user's actions.
        self._slider.on_update(self._on_seek)
        self._play.on_click(self._on_play)
        self._live.on_click(self._on_live)
        views.on_click(self._on_view)
        client.scene.on_click()(self._on_click)

    @property
    def node(self) -> str:
        """The node whose tracks are shown."""
        return self._node.value

    @property
    def sensors(self) -> Collection[str]:
        """The sensors whose points are shown."""
        return [name for name, box in self._shown.items() if box.value]

    async def _on_seek(self, event: viser.GuiEvent[viser.GuiSliderHandle[float]]) -> None:
        if event.client is not None:  # The user moved the slider, and not `_show_time`.
            self._playing = self._at_end = False
            self._offset = event.target.value
            self._wake.set()

    async def _on_play(self, _: object) -> None:
        self._playing, self._at_end = not self._playing, False
        self._wake.set()

    async def _on_live(self, _: object) -> None:
        self._playing = self._at_end = True

    async def _on_view(self, event: viser.GuiEvent[viser.GuiButtonGroupHandle]) -> None:
        self._view = event.target.value
        self._wake.set()

    def _on_click(self, click: viser.SceneClickEvent) -> None:
        if self._renderer and self._frame:
            self._chosen = self._renderer.pick(self._frame.tracks, click)
            self._wake.set()

    def serve(self) -> None:
        """Draw until the browser disconnects. A frame that is late is skipped, never queued."""
        last = time.monotonic()
        while not self.closed.is_set():
            now = time.monotonic()
            if span := self._playback.span():
                drawn = self._drawn
                self._step(span, now - last)
                if self._drawn is not drawn and now >= self._next_check:
                    self._await_browser()
            else:  # There is nothing to draw yet, and the nodes' problems may say why.
                frame = self._playback.frame(self.node, math.inf)
                self._network.content = panels.network(self._site, frame)
            last = now
            self._wake.wait(max(1 / FRAME_RATE - (time.monotonic() - now), 1 / FRAME_RATE / 4))
            self._wake.clear()

    def _await_browser(self) -> None:
        """Wait until the browser has drawn what it was sent, so that frames do not pile up.

        It answers a request for a picture only when it has. A hidden tab does not answer.
        """
        asked = time.monotonic()
        while not self.closed.is_set():
            try:
                self._client.get_render(1, 1, timeout=_ANSWER_TIMEOUT, **_EMPTY_CAMERA)
                break
            except TimeoutError:
                continue
            except RuntimeError:  # The browser has disconnected.
                break
        now = time.monotonic()
        self._next_check = now if now - asked > _SLOW else now + _CHECK_PERIOD

    def _step(self, span: tuple[float, float], elapsed: float) -> None:
        running = self._running.is_set()
        if self._start is None or not self._start <= span[0] <= self._span[1]:
            if running and span[1] - span[0] < _SETTLING:
                return
            # The run has begun, or a looped bag has begun again.
            self._start, elapsed = span[0], 0.0
            self._offset = round(_FIRST_REPORT * (self._playback.period(self.node) or 0), 1)
        self._span = span
        self._renderer = renderer = self._renderer or self._set_up(span)
        first, last = span[0] - self._start, span[1] - self._start
        if self._playing:
            self._offset += elapsed * float(self._speed.value[:-1])
            if self._at_end or self._offset > last:
                self._at_end = running
                self._offset = last if running else first
        self._offset = min(max(self._offset, first), last)
        frame = self._playback.frame(self.node, self._start + self._offset)
        with self._client.atomic():
            self._show_time(first, last, running)
            self._draw(renderer, frame)
            if self._view:
                renderer.aim(self._view)
                self._view = None
            renderer.size_points()

    def _set_up(self, span: tuple[float, float]) -> Renderer:
        initial = initial_view(self._playback, self.node, span)
        self._view = "Above" if initial.flat else "3-D"
        _set(self._follow, initial.followed or _NOTHING)
        least = _LEAST_FRAME_RATE * (self._playback.period(self.node) or 0)
        _set(self._speed, f"{next((x for x in _SPEEDS if x >= max(least, 1)), _SPEEDS[-1]):g}x")
        return Renderer(self._client, self._playback, initial)

    def _show_time(self, first: float, last: float, running: bool) -> None:
        self._slider.min = round(first, 1)
        self._slider.max = max(round(last, 1), self._slider.min + 1 / FRAME_RATE)
        if self._playing or self._frame is None:
            _set(self._slider, round(self._offset, 1))
        self._play.label = "Pause" if self._playing else "Play"
        self._play.icon = viser.Icon.PLAYER_PAUSE if self._playing else viser.Icon.PLAYER_PLAY
        self._live.visible = running and not self._at_end

    def _draw(self, renderer: Renderer, frame: ViewFrame) -> None:
        site, chosen, tracks = self._site, self._chosen, frame.tracks
        controls = self.node, self._follow.value, self._labels.value, chosen
        controls_of_points = self.sensors, self._aligned.value
        rows = [scan.row for scan in frame.scans.values()]
        state = frame.time, frame.reported, rows, frame.health, controls, controls_of_points
        if state == self._drawn:
            return
        self._drawn, self._frame = state, frame
        renderer.draw_network(frame)
        renderer.follow(frame, chosen if self._follow.value == _CLICKED else self._follow.value)
        renderer.draw_grid()
        renderer.draw_points(frame, self.sensors, self._aligned.value)
        renderer.draw_tracks(frame, chosen)
        wanted = {"moving": tracks["moved"], "all": True, "none": False}[self._labels.value]
        renderer.draw_labels(tracks[wanted | (tracks["id"] == chosen)])
        self._status.content = panels.status(site, frame, self.node, renderer.grid)
        self._details.content = panels.details(site, tracks, chosen)
        self._network.content = panels.network(site, frame)
        self._listing.content = panels.listing(site, tracks)
