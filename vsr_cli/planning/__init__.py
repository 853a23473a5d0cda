"""Decide what is to be done with a source. Every way into `sr` comes through `plan.make_plan`.

`method_config` checks the settings, `framing` fixes the crop and the shape of a pixel, and `measures` has the source's
noise and softness. The stages then survey the source for themselves. A file's plan is `stored` for resuming, and
`older_formats` reads those of earlier releases. The two modules for blur serve `sr blind`.
"""
