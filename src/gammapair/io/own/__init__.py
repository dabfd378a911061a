"""The three file formats that we write, each with its writer and its reader."""
