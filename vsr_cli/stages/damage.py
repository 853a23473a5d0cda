"""What a survey of a video has found. It is stored in the plan, so that every segment is told the same."""

import msgspec


class Bleed(msgspec.Struct, frozen=True):
    """How late and how smeared the colour is, in luma pixels."""

    right: float = 0.0
    down: float = 0.0
    smear: float = 0.0
    """σ of the blur along the lines, beyond what the colour has down the columns."""


class Damage(msgspec.Struct, frozen=True):
    """The kinds of damage that a video shows, and the few figures that must be the same all through it."""

    kinds: tuple[str, ...] = ()
    bleed: Bleed = Bleed()
    longest_repeat: int = 1
    """How many frames in a row show one picture, where film has been padded to a higher rate."""
    shake: float = 0.0
    """How far --stabilise would move the picture, as a share of its size."""
