"""Find a model's files, here or on Hugging Face, and hash them."""

import hashlib
import logging
import os
from pathlib import Path

from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.networks.outside.extras import imported

HUB = "hf:"
FORMATS = {".onnx": "onnx", ".param": "ncnn", ".pth": "torch", ".pt": "torch", ".safetensors": "torch"}
MAX_FILE_BYTES = 2_000_000_000  # bytes; the largest upscalers have a tenth of this, and ONNX cannot hold more


def with_weights(path: Path) -> list[Path]:
    """List all of a model's files. ncnn keeps its weights in a second one."""
    if path.suffix.lower() != ".param":
        return [path]
    return [path, path.with_suffix(".BIN" if path.suffix.isupper() else ".bin")]


def _fetched(name: str) -> Path:
    """Download a model from Hugging Face, or find it in the hub's cache."""
    parts = name.removeprefix(HUB).split("/")
    if len(parts) < 3 or {"", ".", ".."} & set(parts):
        raise UsageError(f"{name}: a model on Hugging Face is named hf:OWNER/REPO/FILE")
    for setting in "HF_HUB_DISABLE_TELEMETRY", "HF_HUB_DISABLE_PROGRESS_BARS":
        os.environ.setdefault(setting, "1")
    hub, paths = imported("huggingface_hub", "hub", name), []
    logging.getLogger("huggingface_hub").setLevel(logging.CRITICAL)
    for file in with_weights(Path(*parts[2:])):
        try:
            paths.append(Path(hub.hf_hub_download("/".join(parts[:2]), file.as_posix())))
        except Exception as error:  # it raises its HTTP library's errors as well as its own
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = (
                "there is no such file, or it is private"
                if status in (401, 403, 404)
                else reason(error).splitlines()[0]
            )
            raise SrError(f"{name}: cannot fetch {file.name}: {cause}") from error
    return paths[0]


def locate(name: str) -> Path:
    """Return the path of a model, downloading it if it is named on Hugging Face.

    Links are not resolved, because in the hub's cache only the link has the file's suffix and its partner beside it.
    """
    if Path(name).suffix.lower() == ".bin" and not name.startswith(HUB) and Path(name).with_suffix(".param").is_file():
        name = str(Path(name).with_suffix(".param"))
    if Path(name).suffix.lower() not in FORMATS:
        raise SrError(f"{name}: is not named as a model is; sr reads {', '.join(FORMATS)}")
    return _fetched(name) if name.startswith(HUB) else Path(name).expanduser().absolute()


def digest(path: Path) -> str:
    """Hash all of a model's files, and refuse any that plainly is not a model."""
    total = hashlib.sha256()
    for file in with_weights(path):
        try:
            if file.exists() and not file.is_file():
                raise SrError(f"{file}: is not an ordinary file")
            if not 0 < (size := file.stat().st_size) <= MAX_FILE_BYTES:
                raise SrError(
                    f"{file}: "
                    + (f"is past the limit of {MAX_FILE_BYTES // 10**9} GB for a model" if size else "is empty")
                )
            with file.open("rb") as stream:
                head = stream.read(200).lstrip(b"\xef\xbb\xbf \t\r\n").lower()
                stream.seek(0)
                total.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            beside = f"; {path.name} needs it" if file != path else ""
            raise SrError(f"{file}: cannot be read: {reason(error)}{beside}") from error
        if head.startswith((b"<!doctype", b"<html", b"<?xml")):
            raise SrError(f"{file}: is a web page, not a model; download the file itself")
        if head.startswith(b"version https://git-lfs"):
            raise SrError(f"{file}: is a Git LFS pointer, not a model; run `git lfs pull`")
    return total.hexdigest()
