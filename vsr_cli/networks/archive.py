"""The one file of a shipped network: a NumPy archive with all that any processor needs to run it.

`float_graph` and `int8_graph` are the bytes of two ONNX models. The other arrays describe the 8-bit model to the row
kernel. The kernel's filters are not stored a second time: `filters` says where each one lies in `int8_graph`.
"""

import io
from collections.abc import Mapping

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.int8.network import CHANNELS
from vsr_cli.networks.descriptor import Entry, checked


def open_archive(listed: Entry) -> Mapping[str, Array]:
    """Read a shipped network's file. Each array is decompressed only when it is asked for."""
    archive: Mapping[str, Array] = np.load(io.BytesIO(checked(listed)))
    return archive


def kernel_filters(archive: Mapping[str, Array]) -> Array:
    """Return all the 8-bit filters in the order that the row kernel reads them, as words of four channels."""
    graph, parts = archive["int8_graph"], []
    for offset, outputs, inputs, side, stride in archive["filters"].tolist():
        filters = graph[offset : offset + outputs * inputs * side**2].reshape(outputs, inputs, side, side)
        if stride == 2:  # the kernel turns each 2x2 cell into channels first
            filters, side = filters.transpose(0, 2, 3, 1), 1
        blocks = filters.reshape(outputs // CHANNELS, CHANNELS, -1, 4, side, side)
        # By block of outputs, row, word of inputs, column, output and input.
        parts.append(blocks.transpose(0, 4, 2, 5, 1, 3).ravel().view(np.int32))
    return np.concatenate(parts)
