"""The graphs of `quintstore demo`."""
