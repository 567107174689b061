"""A real JupyterLab on loopback, driven through chromium."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import nbformat
from playwright.sync_api import sync_playwright

PATIENCE = 120_000  # ms; the first cell may have to compile kernels
# A page that is loading shows its outputs before it has a session, so any link can be missing.
KERNEL_IS_IDLE = (
    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
)

# Every number in every Bokeh data source on the page, as one string.
PLOTTED = """() => JSON.stringify((window.Bokeh?.documents ?? []).flatMap(doc =>
    [...doc.all_models].filter(model => model.type == "ColumnDataSource")
        .map(source => Object.values(source.data).map(column =>
            [...column].map(v => v?.buffer ? [...v].slice(0, 500) : v)))))"""


def find_chromium():
    names = [os.environ.get("MEGMI_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def private_jupyter(home, token):
    """An environment that keeps Jupyter's settings and state out of the user's own."""
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return (
        os.environ
        | {name: str(home / name) for name in names}
        | {"JUPYTER_TOKEN": token, "PATH": path}
    )


def request(port, path, token=None, method="GET"):
    headers = {"Authorization": f"token {token}"} if token else {}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(
        urllib.request.Request(f"http://127.0.0.1:{port}{path}", None, headers, method=method),
        timeout=30,
    ) as reply:
        return json.loads(reply.read() or "null")


def wait_for_server(process, port, token):
    for _ in range(600):
        assert process.poll() is None, "JupyterLab stopped"
        try:
            return request(port, "/api/status", token)
        except urllib.error.HTTPError:
            raise
        except OSError:
            time.sleep(0.1)
    raise TimeoutError("JupyterLab did not start")


def stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class Lab:
    """The server and the browser, which can reach no other host: plots must draw offline."""

    def __init__(self, folder):
        self.folder, self.port, self.token = Path(folder), free_port(), secrets.token_hex(16)
        self.page = None

    def __enter__(self):
        with ExitStack() as stack:
            command = [
                *(
                    sys.executable,
                    "-m",
                    "jupyterlab",
                    "--no-browser",
                    "--allow-root",
                    "--expose-app-in-browser",
                ),
                *("--ip=127.0.0.1", f"--port={self.port}", f"--ServerApp.root_dir={self.folder}"),
                "--LabApp.news_url=None",
                "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
                "--LabApp.extension_manager=readonly",
            ]
            environment = private_jupyter(self.folder / ".jupyter", self.token)
            settings = Path(environment["JUPYTER_CONFIG_DIR"], "lab/user-settings/@jupyterlab")
            for plugin, values in {
                "notebook-extension/tracker": {"windowingMode": "none"},
                "apputils-extension/notification": {"fetchNews": "false"},
            }.items():
                (settings / plugin).parent.mkdir(parents=True, exist_ok=True)
                (settings / f"{plugin}.jupyterlab-settings").write_text(json.dumps(values))
            log = stack.enter_context((self.folder / "server.log").open("w"))
            server = subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, stdin=subprocess.DEVNULL
            )
            stack.callback(stop, server)
            wait_for_server(server, self.port, self.token)
            self.browser = stack.enter_context(sync_playwright()).chromium.launch(
                executable_path=find_chromium(),
                args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            )
            stack.callback(self.browser.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def run_cells(self, *cells, height=1100, width=1100):
        """Open a new notebook of code cells, run it, and return the page."""
        path = self.folder / f"{secrets.token_hex(4)}.ipynb"
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        nbformat.write(
            nbformat.v4.new_notebook(
                cells=[nbformat.v4.new_code_cell(c) for c in cells], metadata=kernel
            ),
            path,
        )
        return self.run_notebook(path.name, height, width)

    def open_notebook(self, name, height=1100, width=1100):
        """Close the last notebook and its kernel, and open another with a fresh one."""
        if self.page is not None:
            self.page.close()
        for session in request(self.port, "/api/sessions", self.token):
            request(self.port, f"/api/sessions/{session['id']}", self.token, "DELETE")
        self.page = page = self.browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(PATIENCE)
        page.goto(
            f"http://127.0.0.1:{self.port}/lab/workspaces/{secrets.token_hex(4)}/tree/{name}?token={self.token}"
        )
        # "Run all" runs only the first cell unless the kernel is already idle.
        page.wait_for_function(KERNEL_IS_IDLE)
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        return page

    def run_notebook(self, name, height=1100, width=1100):
        """Open a notebook, and return the page once every cell is done."""
        page = self.open_notebook(name, height, width)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        errors = page.locator(
            ".jp-OutputArea-output[data-mime-type='application/vnd.jupyter.stderr']"
        )
        assert "Traceback" not in (text := "\n".join(errors.all_inner_texts())), text
        return page

    def run_more(self, source):
        """Add a cell at the end, and run it."""
        self.page.evaluate(
            """async source => {
                const notebook = jupyterapp.shell.currentWidget.content
                const cell = {cell_type: "code", source, metadata: {trusted: true}}
                notebook.model.sharedModel.addCell(cell)
                notebook.activeCellIndex = notebook.widgets.length - 1
                await jupyterapp.commands.execute("notebook:run-cell")
            }""",
            source,
        )

    def save(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")

    def set_theme(self, name):
        self.page.evaluate(
            "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})", name
        )
        self.page.wait_for_selector(f"body[data-jp-theme-name='{name}']", state="attached")
        self.page.wait_for_selector("#jupyterlab-splash", state="detached")

    def plotted(self):
        return self.page.evaluate(PLOTTED)

    def wait_for_change(self, before):
        self.page.wait_for_function(f"before => ({PLOTTED})() != before", arg=before, polling=50)

    def settle(self):
        """Wait until the kernel is idle and no explorer is computing statistics."""
        self.page.wait_for_timeout(300)
        self.page.wait_for_function(f"{KERNEL_IS_IDLE} && !document.querySelector('.megmi-busy')")
        self.page.wait_for_timeout(300)

    def eventually(self, look, expected):
        """Assert that `look()` comes to equal this, however slow the machine is."""
        deadline = time.monotonic() + PATIENCE / 4e3
        while (found := look()) != expected and time.monotonic() < deadline:
            self.page.wait_for_timeout(100)
        assert found == expected, found

    def handle(self, label):
        """The last handle of the visible slider with this label."""
        slider = self.page.locator(
            ".widget-slider:visible", has=self.page.get_by_text(label, exact=True)
        )
        return slider.locator(".noUi-handle").last

    def readout(self, label):
        """The numbers beside the slider with this label."""
        slider = self.page.locator(".widget-slider", has=self.page.get_by_text(label, exact=True))
        return [float(text) for text in slider.locator(".widget-readout").inner_text().split(" – ")]

    def show_view(self, title):
        self.page.get_by_role("button", name=title).last.click()
        self.settle()
