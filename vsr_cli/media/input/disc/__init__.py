"""Read a DVD-Video disc, from a folder or an image.

`files` finds the disc's files, `ifo` reads their tables, and `packs` looks at the video objects themselves. `titles`
puts those together: a title is a list of extents, which is then read as one MPEG program stream, and `clock` closes
the jumps between its cells.
"""

from vsr_cli.media.input.disc.clock import on_one_clock as on_one_clock
from vsr_cli.media.input.disc.files import folder_of as folder_of
from vsr_cli.media.input.disc.files import is_disc as is_disc
from vsr_cli.media.input.disc.packs import refuse_encrypted as refuse_encrypted
from vsr_cli.media.input.disc.titles import Title as Title
from vsr_cli.media.input.disc.titles import choose as choose
from vsr_cli.media.input.disc.titles import programmes_of as programmes_of
from vsr_cli.media.input.disc.titles import titles_of as titles_of
