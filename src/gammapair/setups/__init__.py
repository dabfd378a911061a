"""What a person describes: the schema, its files, materials and the bundled examples."""
