"""The files that the ``esda-mv`` command reads and writes."""
