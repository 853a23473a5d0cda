"""Tiny upscalers, in each format that `--model` takes."""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


def filters(scale=2, channels=3):
    """Those of a 5x5 convolution that blurs a little and tints a little, before a pixel shuffle."""
    weights = np.zeros((channels, scale**2, channels, 5, 5), np.float32)
    for channel in range(channels):
        spread = np.random.default_rng(channel).dirichlet(np.ones(25), scale**2).reshape(-1, 5, 5)
        weights[channel, :, channel] = 0.3 * spread
        weights[channel, :, channel, 2, 2] += 0.6 + 0.03 * channel
    return weights.reshape(-1, channels, 5, 5)


def save_onnx(path, scale=2, channels=3, size=("h", "w"), kind=TensorProto.FLOAT, even=False, after=(), gain=1):
    """`after` are operators without operands of their own, applied last."""
    weights = (gain * filters(scale, channels)).astype(helper.tensor_dtype_to_np_dtype(kind))
    steps = [(name, [], {"blocksize": max(even, 2)}) for name in ("SpaceToDepth", "DepthToSpace")] * bool(even)
    steps += [("Conv", ["weights"], {"pads": [2] * 4}), ("DepthToSpace", [], {"blocksize": scale, "mode": "CRD"})]
    steps += [(name, [], {}) for name in after]
    nodes = [
        helper.make_node(op, [f"x{i}", *more], [f"x{i + 1}"], **notes) for i, (op, more, notes) in enumerate(steps)
    ]
    ends = [
        helper.make_tensor_value_info(n, kind, shape)
        for n, shape in (("x0", [1, channels, *size]), (f"x{len(nodes)}", None))
    ]
    graph = helper.make_graph(nodes, "tiny", ends[:1], ends[1:], [numpy_helper.from_array(weights, "weights")])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, path)
    return model


def save_ncnn(path):
    weights = filters()
    layers = (
        "Input in 0 1 data",
        f"Convolution conv 1 1 data wide 0=12 1=5 4=2 6={weights.size}",
        "PixelShuffle up 1 1 wide out 0=2",
    )
    Path(path).write_text("\n".join(["7767517", "3 3", *layers, ""]))
    Path(path).with_suffix(".bin").write_bytes(bytes(4) + weights.tobytes())


def expected(pixels, scale=2):
    """What those models make of 8-bit RGB or grey."""
    planes = np.moveaxis(np.atleast_3d(pixels), -1, 0).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(planes, [(0, 0), (2, 2), (2, 2)]), (5, 5), (1, 2))
    cells = np.einsum("cyxij,ocij->oyx", windows, filters(scale, len(planes)), optimize=True)
    height, width = pixels.shape[:2]
    large = cells.reshape(-1, scale, scale, height, width).transpose(3, 1, 4, 2, 0)
    return large.reshape(scale * height, scale * width, *pixels.shape[2:]).clip(0, 255)
