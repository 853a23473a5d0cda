"""What training minimises.

`fidelity` is the error from the truth. `taught` gives the finishing networks their look, and `look`, with `features`,
gave it to the recurrent ones.
"""
