"""Whether a signal can be trusted. Every method asks here first.

What has one reading is corrected, and a `Flag` says so. For anything else a method gives no
number, and names the cause.

- `samples`: filler, clipping and noise, in any signal
- `inertial`: a worn sensor's gravity, and its gyroscope's unit, offset and handedness
- `channels`: one channel of a trial, with its gaps
- `plates`: a force plate's load, zero and axes
"""
