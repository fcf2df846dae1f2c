name: mock-external
description: >
  A simulated platform that another controller moves, with a simulated operator at its panel.

platform: external
external:
  stopped_by: the red button on its own panel

sensors:
  platform:
    url: socket://127.0.0.1:5021
    mounting: {forward: x, left: -y, up: -z}
  ankle:
    url: socket://127.0.0.1:5022
    mounting: {forward: -y, left: z, up: -x}
  thigh:
    url: socket://127.0.0.1:5023
    mounting: {forward: -y, left: z, up: -x}
  back:
    url: socket://127.0.0.1:5024
    mounting: {forward: z, left: -y, up: x}
