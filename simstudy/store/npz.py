"""Arrays as the bytes of a NumPy .npz file, with no pickles and no dates."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np


def encode(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        _add(archive, "header.json", json.dumps(header).encode())
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            _add(archive, f"{name}.npy", member.getvalue())
    return buffer.getvalue()


def decode(content: bytes) -> tuple[dict[str, Any], Mapping[str, np.ndarray]]:
    """The header, and arrays that are unpacked only when they are asked for."""
    arrays = np.load(io.BytesIO(content), allow_pickle=False)
    return json.loads(arrays["header.json"]), arrays


def _add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    # Compressing estimates is slow and gains nothing, so try it on the first bytes before doing it all.
    head = content[:4096]
    shrinks = len(zlib.compress(head, 1)) < 0.8 * len(head)
    compression = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
    archive.writestr(zipfile.ZipInfo(name), content, compression, compresslevel=1)
