"""The steps that users ask for: ingest exports, refresh a folder, or read one export."""
