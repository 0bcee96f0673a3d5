"""An example plugin for markrecap."""
