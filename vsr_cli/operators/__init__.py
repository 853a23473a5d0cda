"""Linear operators on float32 planes, each with its exact adjoint.

The camera model y = D·B·W·x is made of `resample` (D), `blur` (B) and `warp` (W), and `camera` joins the first two.
`gradient` has the differences that priors use. `grid` relates the input's pixels to the output's, `tiles` cuts large
planes up, and `subpixel` is the layout in which the networks work.
"""
