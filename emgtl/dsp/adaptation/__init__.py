"""Following the armband's rotation and the signal's drift without labels. See docs/methods/adapting.md."""
