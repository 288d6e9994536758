"""Following the armband's rotation and the signal's drift without labels. docs/adaptation.md has the equations."""
