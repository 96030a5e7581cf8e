"""Sources and sinks: everything that knows containers, codecs and devices."""
