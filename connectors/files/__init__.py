"""Reading the files that people bring. `contents.read_file` takes any of them."""
