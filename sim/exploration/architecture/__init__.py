"""The architecture for a device: `fit`."""
