"""The release's number, for modules that must not import the package's top."""

__version__ = "1.0.0"
