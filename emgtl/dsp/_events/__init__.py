"""Brief gestures: finding bursts, naming them, and following a wearer. docs/methods/brief-gestures.md describes it."""
