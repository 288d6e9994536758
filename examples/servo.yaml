# Two gestures close and open a servo hand, at up to 120 degrees a second. docs/guides/actions.md has the board's sketch.
serial: { port: /dev/ttyACM0, baud: 115200 }
actions:
  - { gesture: fist, serial: "{value:.0f}", scale: 120, threshold: 0.1, ramp: 0.3 }
  - { gesture: open, serial: "{value:.0f}", scale: -120, threshold: 0.1, ramp: 0.3 }
