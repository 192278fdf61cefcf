"""Cases: schema, graphs and weights, importers and the bundled files. Internal."""
