"""What the host does for each box, at 20 links. This would limit an accelerator."""

import time
from unittest import mock

import jax

import jaxwsr
from experiments.benchmarks.workloads import draw, rayleigh, timed
from experiments.tables import header, row
from jaxwsr._search.device import Workers

# Noise, channels and the tile's size.
CASES = [(0.01, 200, None), (1.0, 40, None), (1.0, 400, 131_072)]


def run(options):
    header("noise", "tile", "fullest tile", "host's share", "host, µs", "bytes up", "bytes down")
    for noise, count, tile in CASES[: 1 if options.quick else None]:
        first, gains = draw(options, rayleigh(noise), count, 20)
        resources = jaxwsr.Resources(tile_size=tile)
        timed(first[:1], resources=resources)
        traffic = Traffic()
        with mock.patch.object(Workers, "_run", traffic.counting(Workers._run)):
            host, total = time.thread_time(), time.process_time()
            solution, _ = timed(gains, resources=resources)
            host, total = time.thread_time() - host, time.process_time() - total
        boxes = solution.boxes.sum()
        row(
            noise,
            f"{tile:,}" if tile else "default",
            f"{max(rows for rows, _, _ in traffic.tiles):,}",
            f"{host / total:.1%}",
            f"{1e6 * host / boxes:.2f}",
            *(f"{sum(tile[n] for tile in traffic.tiles) / boxes:,.0f}" for n in (1, 2)),
        )


class Traffic:
    """The rows of each tile, and the bytes sent and fetched for it, with padding and gains."""

    def __init__(self):
        self.tiles = []

    def counting(self, run):
        def counted(workers, kernel, device, table, slots, rows):
            fresh = 0 if device in table.copies else size(table.rows)
            found = run(workers, kernel, device, table, slots, rows)
            count, step = len(slots), workers.tiling.step_size
            padding = workers.tiling.rows_to_send(count + -count % step) / max(count, 1)
            sent = sum(row.size for row in rows) * workers.dtype.itemsize + 4 * count
            self.tiles.append((count, fresh + padding * sent, padding * size(found)))
            return found

        return counted


def size(arrays):
    return sum(array.nbytes for array in jax.tree.leaves(arrays))
