"""What `--set` can change in `fuse`."""

from typing import Annotated, Literal

from vsr_cli.methods.base import Parameters, about, within


class FuseParameters(Parameters, frozen=True):
    network: Annotated[
        Literal["auto", "small", "medium", "large"],
        about("Its size; large averages a pass in each direction, and sees a picture twice. auto is medium for video."),
    ] = "auto"
    chroma: Annotated[Literal["always", "never"], about("never only interpolates chroma.")] = "always"
    precision: Annotated[
        Literal["auto", "int8", "float"],
        about("Of luma's arithmetic; auto takes the faster int8, except for a picture under psnr or large."),
    ] = "auto"
    quick: Annotated[bool, about("Find motion roughly, and use only the past, not the next frame.")] = False
    halos: Annotated[bool, about("Measure the halos of a camera's own sharpening, and remove them.")] = False
    shortcuts: Annotated[
        bool, about("Reuse the result where the source is exactly unchanged, and halve a source that was blown up.")
    ] = True
    run_up: Annotated[int, within(0, 60, "The most frames fused before a scene's or a segment's first.")] = 8

    @property
    def size(self) -> Literal["small", "medium", "large"]:
        """Return the size of the networks for video."""
        return "medium" if self.network == "auto" else self.network
