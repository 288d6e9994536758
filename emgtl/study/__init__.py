"""From a config's grid to a finished sweep, through Hydra's launchers."""
