"""Look inside an ONNX file for tensors that are stored in other files, which ONNX Runtime would go and read."""

from collections.abc import Iterator

# For each message of onnx.proto that can lead to a tensor: the fields that do, by number.
_FIELDS = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_EXTERNAL_DATA = 13
_VARINT, _DELIMITED, _FIXED = 0, 2, {1: 8, 5: 4}


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[at : at + 10]):
        value |= (byte & 127) << 7 * count
        if byte < 128:
            return value, at + count + 1
    raise ValueError("is cut short, or is not ONNX")


def _messages(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    """Yield the number and content of each length-delimited field of a protobuf message."""
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        kind, size = key & 7, _FIXED.get(key & 7, 0)
        if kind in (_VARINT, _DELIMITED):
            value, at = _varint(data, at)
            size = value * (kind == _DELIMITED)
        if kind not in (_VARINT, _DELIMITED, *_FIXED) or at + size > len(data) or not 0 < key >> 3 < 2**29:
            raise ValueError("is cut short, or is not ONNX")
        if kind == _DELIMITED:
            yield key >> 3, data[at : at + size]
        at += size


def check(content: bytes) -> None:
    """Raise a ValueError unless the content is one whole ONNX model that refers to no other file."""
    waiting = [("model", memoryview(content))]
    if content[4:8] == b"ORTM":  # ONNX Runtime would take it for its own format, which is not searched here
        raise ValueError("is in ONNX Runtime's own format, not ONNX")
    while waiting:
        kind, data = waiting.pop()
        for number, inner in _messages(data):
            if kind == "tensor" and number == _EXTERNAL_DATA:
                raise ValueError(
                    "keeps its weights in other files (ONNX external data), which sr does not read; "
                    "make one file of them with onnx.save(onnx.load(OLD), NEW)"
                )
            if number in _FIELDS[kind]:
                waiting.append((_FIELDS[kind][number], inner))
