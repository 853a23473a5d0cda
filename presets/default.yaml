version: 1
description: What you get with no flags; good on clean, noisy and compressed footage alike.
method: fuse
