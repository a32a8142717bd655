"""The web server, which gives each browser a page of its own."""

from contextlib import AbstractContextManager, redirect_stdout
from io import StringIO
from threading import Event, Thread

import viser

from cvm_eot_ros.viewer.address import Address
from cvm_eot_ros.viewer.page import Page
from cvm_eot_ros.viewer.playback import Playback
from cvm_eot_ros.viewer.store import ViewStore

_ACCENT = (31, 143, 255)  # the colour of the controls
_STOP_TIMEOUT = 1.0  # seconds to wait for a page to finish its frame when the server stops


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Refuse the tunnel to the internet that any connected page could otherwise ask for."""


class Server(AbstractContextManager["Server"]):
    """Serves a store from the start of a `with` block to its end, and prints its address."""

    def __init__(
        self, store: ViewStore, address: Address, live: bool = False, first: str | None = None
    ) -> None:
        """`first` is the node and the one sensor that a page shows at first."""
        self._store, self._first = store, first
        self.running = Event()
        """Set for as long as the run goes on."""
        if live:
            self.running.set()
        self._pages: dict[int, tuple[Page, Thread]] = {}
        with redirect_stdout(StringIO()):  # viser prints a banner, even if it is not verbose.
            self._server = server = _LocalServer(*address, label="cvm-eot", verbose=False)
        server.gui.configure_theme(
            dark_mode=True, show_logo=False, show_share_button=False, brand_color=_ACCENT
        )
        server.gui.main_panel.dock_right()
        server.scene.configure_default_lights(False, False)
        server.scene.configure_environment_map(None)
        server.on_client_connect(self._on_connect)
        server.on_client_disconnect(self._on_disconnect)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address[0], address[0])
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
        everyone = ", and at this host's other addresses, for anyone" * (host != address[0])
        print(f"The view is at {self.url}{everyone}", flush=True)

    @property
    def pages(self) -> list[Page]:
        """The pages that are open."""
        return [page for page, _ in list(self._pages.values())]

    async def _on_connect(self, client: viser.ClientHandle) -> None:
        page = Page(client, Playback(self._store), self.running, self._first)
        thread = Thread(target=page.serve, daemon=True)
        self._pages[client.client_id] = page, thread
        thread.start()

    async def _on_disconnect(self, client: viser.ClientHandle) -> None:
        if entry := self._pages.pop(client.client_id, None):
            entry[0].closed.set()

    def __exit__(self, *_: object) -> None:
        for page, thread in list(self._pages.values()):
            page.closed.set()
            thread.join(_STOP_TIMEOUT)
        with redirect_stdout(StringIO()):  # viser prints that it has stopped.
            self._server.stop()
