"""The rules that come with whalepower. Each file's name is the name of its rule."""
