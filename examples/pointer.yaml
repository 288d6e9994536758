# The wrist moves the pointer, faster with more effort, and a fist clicks. docs/guides/actions.md is the guide.
actions:
  - { gesture: extension, move: [700, 0], threshold: 0.15, ramp: 0.4 }
  - { gesture: flexion, move: [-700, 0], threshold: 0.15, ramp: 0.4 }
  - { gesture: radial_deviation, move: [0, -500], threshold: 0.15, ramp: 0.4 }
  - { gesture: ulnar_deviation, move: [0, 500], threshold: 0.15, ramp: 0.4 }
  - { gesture: fist, click: left, min_hold: 0.3 }
