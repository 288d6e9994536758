# Bend the wrist out for the next slide, and in for the one before. docs/guides/actions.md is the guide.
actions:
  - gesture: extension
    tap: right
    min_hold: 0.3
    pause: 1.0
  - gesture: flexion
    tap: left
    min_hold: 0.3
    pause: 1.0
