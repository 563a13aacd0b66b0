"""The graphical editor: a page in `static/`, and a local server that hands its requests to the library."""
