"""Where live samples come from: Lab Streaming Layer, LibEMG's devices, and replays."""
