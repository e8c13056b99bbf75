"""The manual's pages, their examples, and the files that those take the reader to have."""

import re
import shlex
from pathlib import Path

import numpy as np
import scipy.io

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAPERS = ROOT / "experiments" / "papers" / "README.md"


def examples(page):
    """Yield ``(language, code)`` in order. Shell blocks come a command at a time, as its words.

    Python that cannot run without a cluster is marked ``py`` instead of ``python``.
    """
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from (("sh", words) for line in lines if (words := shlex.split(line, True)))
        else:
            yield language, code


def write_files(folder, count=8, links=4):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(count, links, links, 2)) @ [1, 1j] / np.sqrt(2)
    power = rng.random((count, links))
    scipy.io.savemat(folder / "channels.mat", {"H": h.transpose(1, 2, 0)})
    scipy.io.savemat(folder / "theirs.mat", {"p": power.T})
    np.save(folder / "channels.npy", abs(h) ** 2)
    np.save(folder / "mine.npy", power)
    np.save(folder / "h.npy", rng.normal(size=(count, 2, 2, 2, 2)) @ [1, 1j])
    np.save(folder / "downlink.npy", h[..., :3])
    np.save(folder / "beams.npy", h[..., :3] / 2)
    np.savez(folder / "users.npz", rate=1 + power, hits=rng.random(h.shape) < 0.7)
