"""Input past each stated limit is refused by a process that has too little memory to load it."""

import gzip
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
import rasterio

CAPPED = """
import resource, sys
import rasterio, emulator.running, emulator.studies.sweeping, emulator.planning.planners
import emulator.planning.airdrop, emulator.planning.terrain, emulator.planning.grid
from emulator.cli import dispatch
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500_000_000,) * 2)
for line in sys.argv[1:]:
    print(dispatch(line.split()), end=" ")
"""
LINES = {
    "--nodes 2000001": "2000000",
    "--layout rows.csv": "2,000,000 rows",
    "--links rows.csv": "2,000,000 rows",
    "--layout huge": "200 MB",
    "--walls huge": "50 MB",
    "--mobility huge": "200 MB",
    "--terrain huge": "200 MB",
    "--layout bomb.gz": "200 MB",
    "--layout bomb.zip": "200 MB",
    "--layout big.json": "50 MB",
    "run ./huge": "10 MB",
    "plan grid --grid 3x3 --costs huge": "10 MB",
    "--terrain bomb.zip": "30 MB",
    "--terrain wide.asc": "16,000,000",
    "--terrain wide.npy": "16,000,000",
    "--terrain wide.tif": "--crop",
    "--terrain wide.png": "16,000,000",
    "plan airdrop --image wide.png": "16,000,000",
    "plan airdrop --image wide.tif": "16,000,000",
    "plan terrain --size 50000x50000": "16,000,000",
    "plan terrain --sensors 10001": "10000",
    "plan grid --grid 9000x9000": "limit",
    "--sample-interval 0.001": "200,000",
    "sweep --vary nodes=1,2 --seeds 50001": "100,000",
}


def write_oversized(folder):
    with open(folder / "huge", "wb") as file:
        file.truncate(10**10)
    (folder / "rows.csv").write_bytes(b"1,2,1\n" * 2_001_000)
    (folder / "big.json").write_bytes(b"[" + b"[1,2]," * 8_400_000)
    (folder / "bomb.gz").write_bytes(gzip.compress(bytes(10**7)) * 200)
    with zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb:
        bomb.writestr("xl/N00E000.hgt", bytes(201_000_000))
    (folder / "wide.asc").write_text("ncols 90000\nnrows 90000\ncellsize 1\n1 2 3\n")
    np.lib.format.open_memmap(folder / "wide.npy", "w+", np.uint8, (12_000, 12_000))
    sparse = {"tiled": True, "sparse_ok": True, "transform": rasterio.Affine.scale(2, -2)}
    rasterio.open(
        folder / "wide.tif", "w", "GTiff", 50_000, 50_000, 1, dtype="float32", **sparse
    ).close()
    header = b"IHDR" + struct.pack(">IIBBBBB", 12_000, 12_000, 8, 6, 0, 0, 0)
    chunk = struct.pack(">I", 13) + header + struct.pack(">I", zlib.crc32(header))
    (folder / "wide.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk + b"\0\0\0\0IDAT")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_each_limit_is_refused_under_a_memory_cap(tmp_path):
    write_oversized(tmp_path)
    command = [sys.executable, "-c", CAPPED, *LINES]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout.split() == ["2"] * len(LINES), done.stderr
    printed = [line for line in done.stderr.splitlines() if not line.endswith(" ...")]
    for limit, cause in zip(LINES.values(), printed, strict=True):
        assert limit in cause


@pytest.mark.parametrize("line", ["--layout huge", "--terrain huge", "--terrain wide.asc"])
def test_a_file_past_its_limit_is_refused(emulate, tmp_path, line):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(201_000_000)
    (tmp_path / "wide.asc").write_text("ncols 90000\nnrows 90000\ncellsize 1\n1 2 3\n")
    finished = emulate(line)
    assert finished.status == 2 and LINES[line] in finished.err
