"""Where instances come from: files, the generator, examples and importers."""
