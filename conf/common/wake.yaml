# @package _global_
wake: null # a decoder of brief gestures; nothing is decided, learnt or done until its wake gesture
wake_gesture: null # which of its gestures wakes, and sends back to sleep; null: its only one
wake_quiet: null # the seconds without a gesture after which it sleeps again, or 0 for never; null: 10
wake_twice: null # true: wake only on that gesture twice within two seconds
wake_gate: null # the strictness of the wake gesture's gate; null: a strict one
