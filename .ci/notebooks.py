"""Execute the notebooks, each in a scratch folder, with this interpreter as the kernel.

By default they run at a reduced size, and nothing is written. `--save` runs them at full size and
writes their outputs back. The exit status is 1 if any notebook fails.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
SECONDS_FOR_A_CELL = 900


def execute(notebook: nbformat.NotebookNode, quick: bool) -> None:
    environment = os.environ | {"JAXLIFE_QUICK": str(int(quick))}
    environment.pop("MPLBACKEND", None)  # another backend would leave the figures out
    with tempfile.TemporaryDirectory() as scratch:
        # With no kernel folders to search, "python3" is the running interpreter and not some installed kernel.
        kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # socket files, so that the kernel opens no port
            kernel.transport, kernel.ip = "ipc", f"{scratch}/kernel"
        client = NotebookClient(
            notebook, kernel, timeout=SECONDS_FOR_A_CELL, record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=scratch, env=environment, cleanup_kc=True)


def save(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Write it back with nothing that describes this machine."""
    notebook.metadata["language_info"] = {"name": "python"}
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    text = nbformat.writes(notebook)
    for folder in (ROOT, sys.prefix, Path.home(), tempfile.gettempdir()):
        # The quote or space keeps a run of base64 from matching.
        if any(f"{before}{folder}/" in text for before in "\"' (\n"):
            raise ValueError(f"An output holds a path under {folder}, so the notebook was not saved.")
    path.write_text(text + "\n", encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", nargs="*", metavar="NAME", help="any part of a file's name; by default all")
    names = parser.parse_args().save
    for name in names or []:
        if not any(name in path.name for path in NOTEBOOKS):
            parser.error(f"no notebook matches {name!r}. They are {', '.join(path.stem for path in NOTEBOOKS)}.")
    failures = 0
    for path in [path for path in NOTEBOOKS if not names or any(name in path.name for name in names)]:
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        try:
            execute(notebook, quick=names is None)
            if names is not None:
                save(notebook, path)
        except (CellExecutionError, CellTimeoutError, DeadKernelError, ValueError) as error:
            failures += 1
            print(f"{path.name}: FAILED\n{error}", flush=True)
        else:
            print(f"{path.name}: ok, {time.perf_counter() - start:.0f} s", flush=True)
    return int(failures > 0 or not NOTEBOOKS)


if __name__ == "__main__":
    sys.exit(main())
